"""The commands under `remanso monitor`, and their options."""

from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import typer

from remanso._internal.cli.screen import Screen

Command = Callable[..., None]


def _work() -> ModuleType:
    from remanso._internal.cli import monitor

    return monitor


def monitor_commands(
    screen: Screen, option: Callable[..., Any], json_option: Any, lang_option: Any, help_option: Any
) -> typer.Typer:
    say, app = screen.say, typer.Typer(rich_markup_mode=None, add_help_option=False)
    file_argument = typer.Argument(help=say("help.monitor-file"), metavar="monitor.toml")
    logs_argument = typer.Argument(help=say("help.monitor-logs"), metavar=say("metavar.log"))

    def command(name: str) -> Callable[[Command], Command]:
        told = say(f"command.monitor-{name}")
        return app.command(name, help=told, short_help=told, add_help_option=False)

    @app.callback()
    def root(_lang: Annotated[str | None, lang_option] = None, _help: Annotated[bool, help_option] = False) -> None:
        """Takes the options that go before a command."""

    @command("demo")
    def demo(
        out: Annotated[Path, option("out", "folder")] = Path("remanso-monitor-demo"),
        live: Annotated[bool, option("live")] = False,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.monitor_demo import run_demo

        run_demo(screen, out, live, as_json)

    @command("run")
    def run(
        file: Annotated[Path, file_argument],
        every: Annotated[str, option("every", "duration")] = "60 s",
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_collector(screen, file, every, as_json)

    @command("import")
    def take(
        file: Annotated[Path, file_argument],
        logs: Annotated[list[Path], logs_argument],
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_import(screen, file, logs, as_json)

    @command("status")
    def status(
        file: Annotated[Path, file_argument],
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_status(screen, file, as_json)

    @command("ack")
    def acknowledge(
        file: Annotated[Path, file_argument],
        alarm: Annotated[int, typer.Argument(help=say("help.alarm-number"), metavar=say("metavar.number"))],
        by: Annotated[str, option("by", "name")] = "",
        note: Annotated[str, option("note", "text")] = "",
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_acknowledge(screen, file, alarm, by, note, as_json)

    @command("export")
    def export(
        file: Annotated[Path, file_argument],
        out: Annotated[Path, option("out", "folder")] = Path("monitor-export"),
        days: Annotated[int, option("days", "number", "monitor")] = 365,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_export(screen, file, out, days, as_json)

    @command("replay")
    def replay(
        logs: Annotated[list[Path], logs_argument],
        config: Annotated[Path | None, option("config", "file")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        _work().run_replay(screen, logs, config, as_json)

    return app
