"""The commands and their options. Heavy modules load only inside the command that needs them."""

from collections.abc import Callable
from importlib.metadata import version
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from remanso._internal.calculator_fields import FIELDS, UNCHARTED
from remanso._internal.cli.monitor_commands import monitor_commands
from remanso._internal.cli.screen import Screen
from remanso._internal.findings import InputError, error
from remanso._internal.i18n import LANGUAGES


def build_app(screen: Screen) -> typer.Typer:
    say, lang = screen.say, screen.say.lang

    def option(name: str, metavar: str = "", of_command: str = "", **more: Any) -> Any:
        """`of_command` names a command for which the option has a help of its own."""
        shown = say(f"metavar.{metavar}") if metavar else None
        return typer.Option(
            f"--{name}",
            help=say(f"help.{of_command}{'-' * bool(of_command)}{name}"),
            metavar=shown,
            show_default=False,
            **more,
        )

    def known_language(given: str | None) -> str | None:
        if given is not None and given.lower() not in LANGUAGES:
            raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=given))
        return given

    def show_version(asked: bool) -> None:
        if asked:
            screen.line(f"remanso {version('remanso')}")
            raise typer.Exit

    def show_help(context: typer.Context, asked: bool) -> None:
        if asked:
            screen.line(_worded_help(context.get_help(), screen))
            raise typer.Exit

    model_argument = typer.Argument(help=say("help.model"), metavar=say("help.model-name"))
    models_argument = typer.Argument(help=say("help.models"), metavar=say("help.model-name"))
    json_option, lang_option = option("json"), option("lang", "lang", callback=known_language)
    help_option = option("help", callback=show_help, is_eager=True)
    app = typer.Typer(
        add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False, add_help_option=False
    )

    def command(name: str) -> Any:
        return app.command(name, help=say(f"command.{name}"), short_help=say(f"command.{name}"), add_help_option=False)

    @app.callback(help=say("command.remanso"))
    def root(
        _version: Annotated[bool, option("version", callback=show_version, is_eager=True)] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        """Takes the options that go before a command."""

    def demo(
        out: Annotated[Path, option("out", "folder")] = Path("remanso-demo"),
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.demo import run_demo

        run_demo(screen, out, as_json)

    def study(
        context: typer.Context,
        models: Annotated[list[Path], models_argument],
        out: Annotated[Path | None, option("out", "folder")] = None,
        losses: Annotated[str | None, option("losses", "share")] = None,
        leak_exponent: Annotated[str | None, option("leak-exponent", "number")] = None,
        daily_curve: Annotated[Path | None, option("daily-curve", "file")] = None,
        min_pressure: Annotated[str | None, option("min-pressure", "pressure")] = None,
        max_pressure: Annotated[str | None, option("max-pressure", "pressure")] = None,
        max_valves: Annotated[int | None, option("max-valves", "number")] = None,
        max_closures: Annotated[int | None, option("max-closures", "number")] = None,
        valves: Annotated[int | None, option("valves", "number")] = None,
        objective: Annotated[str | None, option("objective", "name")] = None,
        control: Annotated[str | None, option("control", "name")] = None,
        catalogue: Annotated[str | None, option("catalogue", "name-or-file")] = None,
        prices: Annotated[Path | None, option("prices", "file")] = None,
        water_cost: Annotated[str | None, option("water-cost", "number")] = None,
        valve_at: Annotated[list[str] | None, option("valve-at", "ids")] = None,
        close: Annotated[list[str] | None, option("close", "ids")] = None,
        no_valve_at: Annotated[list[str] | None, option("no-valve-at", "ids")] = None,
        keep_open: Annotated[list[str] | None, option("keep-open", "ids")] = None,
        gate_valves: Annotated[list[str] | None, option("gate-valves", "ids")] = None,
        plan: Annotated[Path | None, option("plan", "file")] = None,
        keep_settings: Annotated[bool, option("keep-settings")] = False,
        margin: Annotated[str | None, option("margin", "pressure")] = None,
        max_velocity: Annotated[str | None, option("max-velocity", "velocity")] = None,
        demand_growth: Annotated[str | None, option("demand-growth", "share")] = None,
        fire_flow: Annotated[str | None, option("fire-flow", "flow")] = None,
        fire_pressure: Annotated[str | None, option("fire-pressure", "pressure")] = None,
        hydrants: Annotated[list[str] | None, option("hydrants", "ids")] = None,
        fires: Annotated[int | None, option("fires", "number")] = None,
        hydrant_pipe: Annotated[str | None, option("hydrant-pipe", "diameter")] = None,
        peak_hour: Annotated[str | None, option("peak-hour", "number")] = None,
        night: Annotated[str | None, option("night", "number")] = None,
        code: Annotated[Path | None, option("code", "file")] = None,
        max_share_change: Annotated[str | None, option("max-share-change", "share")] = None,
        sectors: Annotated[int | None, option("sectors", "number")] = None,
        sector_size: Annotated[str | None, option("sector-size", "size")] = None,
        one_source: Annotated[bool, option("one-source")] = False,
        inflow: Annotated[list[Path] | None, option("inflow", "file")] = None,
        pressures: Annotated[list[Path] | None, option("pressures", "file")] = None,
        loggers: Annotated[list[Path] | None, option("loggers", "file")] = None,
        inflow_units: Annotated[str | None, option("inflow-units", "unit")] = None,
        pressure_units: Annotated[str | None, option("pressure-units", "unit")] = None,
        meter_accuracy: Annotated[str | None, option("meter-accuracy", "share")] = None,
        apparent_losses: Annotated[str | None, option("apparent-losses", "share-or-flow")] = None,
        unbilled: Annotated[str | None, option("unbilled", "share-or-flow")] = None,
        night_use: Annotated[str | None, option("night-use", "share-or-flow")] = None,
        connections: Annotated[int | None, option("connections", "number")] = None,
        private_pipe: Annotated[str | None, option("private-pipe", "length")] = None,
        scheduler: Annotated[str | None, option("scheduler", "address")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.study import run_study

        run_study(screen, models, out, scheduler, as_json, context.params)

    def init(
        folder: Annotated[
            Path, typer.Argument(help=say("help.folder"), metavar=say("metavar.folder"), show_default=False)
        ] = Path(),
        out: Annotated[Path | None, option("out", "folder")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.init import run_init

        run_init(screen, folder, out or folder, as_json)

    def build(
        study: Annotated[Path, typer.Argument(help=say("help.study-file"), metavar="study.toml")],
        out: Annotated[Path | None, option("out", "folder")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.build import run_build

        run_build(screen, study, out, as_json)

    def calibrate(
        context: typer.Context,
        model: Annotated[Path, model_argument],
        out: Annotated[Path | None, option("out", "folder")] = None,
        inflow: Annotated[list[Path] | None, option("inflow", "file")] = None,
        pressures: Annotated[list[Path] | None, option("pressures", "file")] = None,
        loggers: Annotated[list[Path] | None, option("loggers", "file")] = None,
        inflow_units: Annotated[str | None, option("inflow-units", "unit")] = None,
        pressure_units: Annotated[str | None, option("pressure-units", "unit")] = None,
        losses: Annotated[str | None, option("losses", "share", "calibrate")] = None,
        leak_exponent: Annotated[str | None, option("leak-exponent", "number")] = None,
        daily_curve: Annotated[Path | None, option("daily-curve", "file")] = None,
        meter_accuracy: Annotated[str | None, option("meter-accuracy", "share")] = None,
        apparent_losses: Annotated[str | None, option("apparent-losses", "share-or-flow")] = None,
        unbilled: Annotated[str | None, option("unbilled", "share-or-flow")] = None,
        night_use: Annotated[str | None, option("night-use", "share-or-flow")] = None,
        connections: Annotated[int | None, option("connections", "number")] = None,
        private_pipe: Annotated[str | None, option("private-pipe", "length")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.calibrate import run_calibrate

        run_calibrate(screen, model, out, as_json, context.params)

    def modulate(
        log: Annotated[Path, typer.Argument(help=say("help.valve-log"), metavar=say("metavar.log"))],
        min_pressure: Annotated[str | None, option("min-pressure", "pressure", "modulate")] = None,
        reliability: Annotated[str | None, option("reliability", "share")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.modulate import run_modulate

        run_modulate(screen, log, min_pressure, reliability, as_json)

    def check(
        model: Annotated[Path, model_argument],
        min_pressure: Annotated[str | None, option("min-pressure", "pressure")] = None,
        max_pressure: Annotated[str | None, option("max-pressure", "pressure")] = None,
        daily_curve: Annotated[Path | None, option("daily-curve", "file")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal import api
        from remanso._internal.cli.check import show_check

        result = api.check(
            model, min_pressure=min_pressure, max_pressure=max_pressure, daily_curve=daily_curve, lang=lang
        )
        show_check(screen, result, as_json)

    def serve(
        folder: Annotated[
            Path, typer.Argument(help=say("help.serve-folder"), metavar=say("metavar.folder"), show_default=False)
        ] = Path(),
        port: Annotated[int | None, option("port", "number")] = None,
        no_browser: Annotated[bool, option("no-browser")] = False,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.serve import run_serve

        run_serve(screen, folder, port, not no_browser, as_json, _lang)

    def templates(
        out: Annotated[Path | None, option("out", "folder")] = None,
        as_json: Annotated[bool, json_option] = False,
        _lang: Annotated[str | None, lang_option] = None,
        _help: Annotated[bool, help_option] = False,
    ) -> None:
        from remanso._internal.cli.templates import write_templates

        write_templates(screen, out or Path(), as_json)

    def calculator(name: str) -> Callable[..., None]:
        def run(as_json: bool, _lang: str | None, _help: bool, chart: Path | None = None, **typed: Any) -> None:
            from remanso._internal.cli.calculate import run_calculator

            run_calculator(screen, name, typed, chart, as_json)

        taken: list[tuple[str, Any, Any]] = []
        for field in FIELDS[name]:
            kind, told = field.kind.replace("flag", ""), field.help(name, say)
            shown: dict[str, Any] = {
                "help": told,
                "metavar": say(f"metavar.{kind}") if kind else None,
                "show_default": False,
            }
            about = (
                typer.Argument(**shown)
                if field.is_argument
                else typer.Option(f"--{field.key.replace('_', '-')}", **shown)
            )
            taken.append((field.key, list[str] | None if field.is_repeated else str | None if kind else bool, about))
        taken += [("chart", Path | None, option("chart", "file"))] * (name not in UNCHARTED)
        taken += [("as_json", bool, json_option), ("_lang", str | None, lang_option), ("_help", bool, help_option)]
        parameters = [
            Parameter(
                key, Parameter.KEYWORD_ONLY, default=False if kind is bool else None, annotation=Annotated[kind, about]
            )
            for key, kind, about in taken
        ]
        run.__name__, run.__signature__, run.__annotations__ = name, Signature(parameters), {}  # type: ignore[attr-defined]
        return run

    for function in (serve, demo, init, build, calibrate, study, check, *map(calculator, FIELDS), modulate, templates):
        command(function.__name__)(function)
    monitor = monitor_commands(screen, option, json_option, lang_option, help_option)
    app.add_typer(monitor, name="monitor", help=say("command.monitor"), short_help=say("command.monitor"))
    return app


def _worded_help(text: str, screen: Screen) -> str:
    """The parser's own headings are fixed in English."""
    name = screen.say("help.model-name")
    text = text.replace(f"{{{name}}}", name).replace("{study.toml}", "study.toml").replace(" <path>", "")
    for word in ("Usage:", "Arguments:", "Options:", "Commands:", "[OPTIONS]", "COMMAND [ARGS]", "[required]"):
        text = text.replace(
            word, screen.say(f"parser.{word.strip('[]:').split()[0].lower()}{'-slot' * (word == '[OPTIONS]')}")
        )
    return text
