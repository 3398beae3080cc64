"""Makes Typer's parser of the commands, in the user's language."""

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
from remanso._internal.io.options.option import Argument, Option, ValueKind, flag_name

_PATH_KINDS = (
    ValueKind.FILE,
    ValueKind.FOLDER,
    ValueKind.MODEL,
    ValueKind.STUDY_FILE,
    ValueKind.MONITOR_FILE,
    ValueKind.LOG,
)
_TYPES = {ValueKind.FLAG: bool, ValueKind.COUNT: int, **dict.fromkeys(_PATH_KINDS, Path)}
_FLAG = Option(ValueKind.FLAG)
_HEADINGS = {
    "Usage:": "usage",
    "Arguments:": "arguments",
    "Options:": "options",
    "Commands:": "commands",
    "[OPTIONS]": "options-slot",
    "COMMAND [ARGS]": "command",
    "[required]": "required",
}


def build_app(screen: Screen, words: Sequence[str] | None = None) -> typer.Typer:
    """With `words`, only the commands among them get their options, which saves a tenth of a second."""
    say, parser = screen.say, _Parser(screen, words)
    app = parser.group("", COMMANDS, say("command.remanso"), parser.version())
    told = say("command.monitor")
    app.add_typer(parser.group("monitor", MONITOR_COMMANDS, told), name="monitor", help=told, short_help=told)
    return app


class _Parser:
    def __init__(self, screen: Screen, words: Sequence[str] | None) -> None:
        self._screen, self._say, self._words = screen, screen.say, words

    def group(self, name: str, commands: Iterable[Command], told: str, *options: Parameter) -> typer.Typer:
        app = typer.Typer(
            add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, add_help_option=False
        )
        app.callback(help=told)(_taking(lambda **_: None, [*options, *self._everywhere()]))
        for command in commands:
            told = self._say(f"command.{'-'.join(filter(None, (name, command.name)))}")
            parameters = []
            if self._words is None or command.name in self._words:
                parameters = [
                    self._parameter(key, option, name or command.name) for key, option in command.options.items()
                ]
                parameters += [self._parameter("json", _FLAG), *self._everywhere()]
            function = _taking(self._carrying_out(command), parameters)
            app.command(command.name, help=told, short_help=told, add_help_option=False)(function)
        return app

    def version(self) -> Parameter:
        def show(asked: bool) -> None:
            if asked:
                from importlib.metadata import version

                self._screen.line(f"remanso {version('remanso')}")
                raise typer.Exit

        return self._parameter("version", _FLAG, callback=show, is_eager=True)

    def _everywhere(self) -> list[Parameter]:
        def show_help(context: typer.Context, asked: bool) -> None:
            if asked:
                self._screen.line(self._worded(context.get_help()))
                raise typer.Exit

        return [
            self._parameter("lang", Option(ValueKind.LANGUAGE), callback=_known_language),
            self._parameter("help", _FLAG, callback=show_help, is_eager=True),
        ]

    def _parameter(self, name: str, option: Option, command: str = "", **settings: Any) -> Parameter:
        """Return the parameter from which Typer makes this option. `settings` are passed on to Typer."""
        is_flag = option.kind is ValueKind.FLAG
        settings["help"] = option.help_text(name, command, self._say)
        settings["show_default"] = False
        settings["metavar"] = None if is_flag else self._say(f"metavar.{option.kind}")
        about = typer.Argument(**settings) if option.argument else typer.Option(flag_name(name), **settings)
        value_type: Any = _TYPES.get(option.kind, str)
        if option.is_repeated:
            value_type = list[value_type]
        default: Any = False
        if option.argument is Argument.REQUIRED:
            default = Parameter.empty
        elif not is_flag:
            value_type, default = value_type | None, None
        return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[value_type, about])

    def _carrying_out(self, command: Command) -> Callable[..., None]:
        def carry_out(**parsed: Any) -> None:
            # Where nothing was typed the parser gives None, False or no items, and none must override a study file.
            typed = {
                key: parsed[key]
                for key in command.options
                if parsed[key] is not False and parsed[key] not in (None, (), [])
            }
            module, function = command.function.split(".")
            getattr(import_module(f"{__package__}.commands.{module}"), function)(
                *command.bound, self._screen, parsed["json"], **typed
            )

        return carry_out

    def _worded(self, text: str) -> str:
        """The parser's own headings are fixed in English."""
        text = re.sub(r"\{(\S+?)\}", r"\1", text)
        text = re.sub(r" <(path|int|str|list\[\w+\])>", lambda found: " " * len(found[0]), text)
        for heading, key in _HEADINGS.items():
            text = text.replace(heading, self._say(f"parser.{key}"))
        return text


def _taking(function: Callable[..., None], parameters: list[Parameter]) -> Callable[..., None]:
    """Typer reads a command's options from its function's signature."""
    function.__signature__, function.__annotations__ = Signature(parameters), {}  # type: ignore[attr-defined]
    return function


def _known_language(given: str | None) -> str | None:
    if given is not None and given.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=given))
    return given
