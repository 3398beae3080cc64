"""The `remanso` command."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import typer

from remanso._internal.cli.parser import build_app
from remanso._internal.cli.screen import Screen
from remanso._internal.common.filenames import MONITOR_FILE
from remanso._internal.common.findings import InputError
from remanso._internal.common.i18n import LANGUAGES, Translator, system_language
from remanso._internal.io.study_file.toml_text import is_study_file, read_declared_language
from remanso._internal.reporting.output_folder import machine_fault

_REFUSED, _INTERRUPTED = 2, 130


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows pipe has a code page that lacks some of our letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))


def run(arguments: Sequence[str]) -> int:
    asked = _asked_language(arguments)
    screen = Screen(Translator(asked or _study_language(arguments) or system_language()), asked)
    # With no command, the help says which there are.
    arguments = [*arguments, "--help"] if list(arguments) in ([], ["monitor"]) else arguments
    try:
        status: int = build_app(screen, arguments)(list(arguments), prog_name="remanso", standalone_mode=False) or 0
        if status == _INTERRUPTED:
            raise KeyboardInterrupt
        return status
    except InputError as failure:
        screen.show_findings(failure.findings)
    except typer.TyperException as failure:
        screen.error(_usage_message(failure, screen.say))
    except (KeyboardInterrupt, typer.Abort):
        screen.aside(screen.say("cli.interrupted"))
        return _INTERRUPTED
    except (OSError, MemoryError) as failure:
        screen.show_findings([machine_fault(failure)])
    return _REFUSED


def _asked_language(arguments: Sequence[str]) -> str | None:
    """Read ahead of the parser, whose help and errors are already in some language."""
    words = [word.lower() for argument in arguments for word in argument.split("=", 1)]
    asked = [word for option, word in pairwise(words) if option == "--lang" and word in LANGUAGES]
    return asked[-1] if asked else None


def _study_language(arguments: Sequence[str]) -> str | None:
    studies = [Path(argument) for argument in arguments if is_study_file(argument)]
    if list(arguments[:1]) == ["monitor"] and not studies:
        studies = [path for argument in arguments[2:] if os.path.isfile(path := Path(argument, MONITOR_FILE))]  # noqa: PTH113
    languages = set(map(read_declared_language, studies))
    return languages.pop() if len(languages) == 1 else None


def _usage_message(failure: typer.TyperException, say: Translator) -> str:
    kind, context = type(failure).__name__, getattr(failure, "ctx", None)
    similar = getattr(failure, "possibilities", None)
    if kind in ("MissingParameter", "NoSuchOption", "BadOptionUsage", "BadParameter"):
        parameter = getattr(failure, "param", None)
        name = getattr(failure, "option_name", None) or getattr(parameter, "opts", [""])[0]
        if kind == "BadParameter" and getattr(parameter, "metavar", None) == say("metavar.count"):
            kind = "not-whole"
        problem = say(f"usage.{kind}", name=name if name.startswith("-") else getattr(parameter, "metavar", name))
    elif extra := re.fullmatch(r"Got unexpected extra argument\S* \((.*)\)", str(failure)):
        problem = say("usage.extra", words=extra[1])
    elif unknown := re.fullmatch(r"No such command '(.*?)'\.(.*)", str(failure)):
        problem, similar = say("usage.no-such-command", name=unknown[1]), re.findall(r"'(\w+)'", unknown[2])
    elif str(failure).startswith("Missing command"):
        problem = say("usage.no-command")
    else:
        problem = say("usage.other", detail=str(failure))
    if similar:
        problem += " " + say("usage.similar", names=tuple(similar))
    return f"{problem} {say('usage.see-help', command=context.command_path if context else 'remanso')}"
