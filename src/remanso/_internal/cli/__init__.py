"""This package is the `remanso` command. It reads the command line, runs a command and reports any failure."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import typer

from remanso._internal.cli.parser import build_typer_app
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError
from remanso._internal.common.i18n import LANGUAGES, Translator, system_language
from remanso._internal.common.standard_file_names import MONITOR_FILE
from remanso._internal.io.study_file.toml_text import is_study_file, read_language_declared_in_toml
from remanso._internal.reporting.output_folder import memory_or_disk_failure_finding

_EXIT_REFUSED = 2
_EXIT_INTERRUPTED = 130
_PARAMETER_ERRORS = ("MissingParameter", "NoSuchOption", "BadOptionUsage", "BadParameter")
"""The names of Typer's exceptions that concern one option or argument."""


def main() -> None:
    """Run the process's command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe has a code page that lacks some of our letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit status: 0 if it succeeds, 2 if it is refused, 130 if interrupted."""
    requested_lang = _language_from_command_line(arguments)
    lang = requested_lang or _language_from_study_or_monitor_files(arguments) or system_language()
    screen = Screen(Translator(lang), requested_lang)
    # With no command, the help says which there are.
    if list(arguments) in ([], ["monitor"]):
        arguments = [*arguments, "--help"]
    try:
        app = build_typer_app(screen, arguments)
        status: int = app(list(arguments), prog_name="remanso", standalone_mode=False) or 0
        if status == _EXIT_INTERRUPTED:
            raise KeyboardInterrupt
        return status
    except InputError as failure:
        screen.show_findings(failure.findings)
    except typer.TyperException as failure:
        screen.error(_describe_command_line_error(failure, screen.say))
    except (KeyboardInterrupt, typer.Abort):
        screen.show_on_stderr(screen.say("cli.interrupted"))
        return _EXIT_INTERRUPTED
    except (OSError, MemoryError) as failure:
        screen.show_findings([memory_or_disk_failure_finding(failure)])
    return _EXIT_REFUSED


def _language_from_command_line(arguments: Sequence[str]) -> str | None:
    """Return the language of the last valid `--lang`, or None if there is none.

    It is read before the parser runs, because the parser's help and errors must already be in that language.
    """
    words = []
    for argument in arguments:
        words += [word.lower() for word in argument.split("=", 1)]
    languages = [word for option, word in pairwise(words) if option == "--lang" and word in LANGUAGES]
    return languages[-1] if languages else None


def _language_from_study_or_monitor_files(arguments: Sequence[str]) -> str | None:
    """Return the language that the study or monitor files on the command line declare, or None unless all agree."""
    files = [Path(argument) for argument in arguments if is_study_file(argument)]
    if list(arguments[:1]) == ["monitor"] and not files:
        # A monitor command may name the folder that holds its file.
        candidates = [Path(argument, MONITOR_FILE) for argument in arguments[2:]]
        files = [path for path in candidates if os.path.isfile(path)]  # noqa: PTH113
    languages = set(map(read_language_declared_in_toml, files))
    return languages.pop() if len(languages) == 1 else None


def _describe_command_line_error(failure: typer.TyperException, say: Translator) -> str:
    """Return the parser's complaint in the user's language, with any similar names and where to find help."""
    similar_names = getattr(failure, "possibilities", None)
    if type(failure).__name__ in _PARAMETER_ERRORS:
        message = _describe_bad_command_line_option(failure, say)
    elif extra := re.fullmatch(r"Got unexpected extra argument\S* \((.*)\)", str(failure)):
        message = say("usage.extra", words=extra[1])
    elif unknown := re.fullmatch(r"No such command '(.*?)'\.(.*)", str(failure)):
        message = say("usage.no-such-command", name=unknown[1])
        similar_names = re.findall(r"'(\w+)'", unknown[2])
    elif str(failure).startswith("Missing command"):
        message = say("usage.no-command")
    else:
        message = say("usage.other", detail=str(failure))
    if similar_names:
        message += " " + say("usage.similar", names=tuple(similar_names))
    context = getattr(failure, "ctx", None)
    command = context.command_path if context else "remanso"
    return f"{message} {say('usage.see-help', command=command)}"


def _describe_bad_command_line_option(failure: typer.TyperException, say: Translator) -> str:
    """Return the parser's complaint about one option or argument, in the user's language."""
    kind = type(failure).__name__
    parameter = getattr(failure, "param", None)
    name = getattr(failure, "option_name", None) or getattr(parameter, "opts", [""])[0]
    if kind == "BadParameter" and getattr(parameter, "metavar", None) == say("metavar.count"):
        kind = "not-whole"
    if not name.startswith("-"):
        # A positional argument is called by its placeholder in the help.
        name = getattr(parameter, "metavar", name)
    return say(f"usage.{kind}", name=name)
