"""This module builds Typer's parser from the table of commands, in the user's language."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from remanso._internal.cli.command_table import COMMANDS, MONITOR_COMMANDS, Command
from remanso._internal.cli.screen import Screen
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.io.options.option import Argument, Option, ValueKind, command_line_flag

_PATH_KINDS = (
    ValueKind.FILE,
    ValueKind.FOLDER,
    ValueKind.MODEL,
    ValueKind.STUDY_FILE,
    ValueKind.MONITOR_FILE,
    ValueKind.LOG,
)
_PYTHON_TYPES = {ValueKind.FLAG: bool, ValueKind.COUNT: int, **dict.fromkeys(_PATH_KINDS, Path)}
"""The type that Typer gives to each kind of value. Any other kind stays as text."""
_FLAG = Option(ValueKind.FLAG)
_HEADING_KEYS = {
    "Usage:": "usage",
    "Arguments:": "arguments",
    "Options:": "options",
    "Commands:": "commands",
    "[OPTIONS]": "options-slot",
    "COMMAND [ARGS]": "command",
    "[required]": "required",
}
"""The English words that Typer puts in its help, each with the end of the key of its translation."""


def build_typer_app(screen: Screen, words: Sequence[str] | None = None) -> typer.Typer:
    """Return the Typer application that has all of Remanso's commands.

    Args:
        screen: Where the commands print, and in which language.
        words: The command line. Only the commands that it names get their options, which saves a tenth of a second.
            With None, all of them do.
    """
    builder = _TyperAppBuilder(screen, words)
    app = builder.build_group("", COMMANDS, screen.say("command.remanso"), builder.version_parameter())
    monitor_help = screen.say("command.monitor")
    monitor_app = builder.build_group("monitor", MONITOR_COMMANDS, monitor_help)
    app.add_typer(monitor_app, name="monitor", help=monitor_help, short_help=monitor_help)
    return app


class _TyperAppBuilder:
    """The builder turns declared commands and options into the functions and signatures that Typer reads."""

    def __init__(self, screen: Screen, words: Sequence[str] | None) -> None:
        self._screen = screen
        self._say = screen.say
        self._words = words

    def build_group(self, name: str, commands: Iterable[Command], help_text: str, *options: Parameter) -> typer.Typer:
        """Return a group of commands, with options of its own. The top group has an empty name."""
        app = typer.Typer(
            add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, add_help_option=False
        )
        callback = _set_function_signature(lambda **_: None, [*options, *self._common_parameters()])
        app.callback(help=help_text)(callback)
        for command in commands:
            full_name = f"{name}-{command.name}" if name else command.name
            command_help = self._say(f"command.{full_name}")
            function = _set_function_signature(
                self._make_command_callback(command), self._command_parameters(command, name)
            )
            app.command(command.name, help=command_help, short_help=command_help, add_help_option=False)(function)
        return app

    def version_parameter(self) -> Parameter:
        """Return the `--version` option, which prints the version and exits."""

        def show_version(is_given: bool) -> None:
            if is_given:
                from importlib.metadata import version

                self._screen.show_line(f"remanso {version('remanso')}")
                raise typer.Exit

        return self._make_parameter("version", _FLAG, callback=show_version, is_eager=True)

    def _command_parameters(self, command: Command, group_name: str) -> list[Parameter]:
        """Return a command's options, or none if the command line does not name it."""
        if self._words is not None and command.name not in self._words:
            return []
        help_topic = group_name or command.name
        declared = [self._make_parameter(name, option, help_topic) for name, option in command.options.items()]
        return [*declared, self._make_parameter("json", _FLAG), *self._common_parameters()]

    def _common_parameters(self) -> list[Parameter]:
        """Return `--lang` and `--help`, which every command and group takes."""

        def show_help(context: typer.Context, is_given: bool) -> None:
            if is_given:
                self._screen.show_line(self._translate_help(context.get_help()))
                raise typer.Exit

        return [
            self._make_parameter("lang", Option(ValueKind.LANGUAGE), callback=_require_known_language),
            self._make_parameter("help", _FLAG, callback=show_help, is_eager=True),
        ]

    def _make_parameter(self, name: str, option: Option, command: str = "", **settings: Any) -> Parameter:
        """Return the parameter from which Typer makes this option. `settings` are passed on to Typer."""
        is_flag = option.kind is ValueKind.FLAG
        settings["help"] = option.help_text(name, command, self._say)
        settings["show_default"] = False
        settings["metavar"] = None if is_flag else self._say(f"metavar.{option.kind}")
        typer_info = (
            typer.Argument(**settings) if option.argument else typer.Option(command_line_flag(name), **settings)
        )
        value_type: Any = _PYTHON_TYPES.get(option.kind, str)
        if option.is_repeated:
            value_type = list[value_type]
        default: Any = False
        if option.argument is Argument.REQUIRED:
            default = Parameter.empty
        elif not is_flag:
            value_type = value_type | None
            default = None
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[value_type, typer_info])

    def _make_command_callback(self, command: Command) -> Callable[..., None]:
        """Return a function that imports the command's module, and runs the command with the options typed."""

        def run_command(**parsed: Any) -> None:
            typed = {name: parsed[name] for name in command.options if _was_cli_option_given(parsed[name])}
            module_name, function_name = command.function.split(".")
            module = import_module(f"{__package__}.commands.{module_name}")
            function = getattr(module, function_name)
            function(*command.bound, self._screen, parsed["json"], **typed)

        return run_command

    def _translate_help(self, text: str) -> str:
        """Translate the headings that Typer always writes in English, and remove its braces and names of types."""
        text = re.sub(r"\{(\S+?)\}", r"\1", text)
        text = re.sub(r" <(path|int|str|list\[\w+\])>", lambda match: " " * len(match[0]), text)
        for heading, key in _HEADING_KEYS.items():
            text = text.replace(heading, self._say(f"parser.{key}"))
        return text


def _was_cli_option_given(value: object) -> bool:
    # Where nothing was typed the parser gives None, False or no items, and none must override a study file.
    return value is not False and value not in (None, (), [])


def _set_function_signature(function: Callable[..., None], parameters: list[Parameter]) -> Callable[..., None]:
    """Give the function these parameters, since Typer reads a command's options from its signature."""
    function.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    function.__annotations__ = {}
    return function


def _require_known_language(given: str | None) -> str | None:
    """Return the value of `--lang`. Raise `InputError` if it is not one of Remanso's languages."""
    if given is not None and given.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=given))
    return given
