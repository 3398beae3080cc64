"""This module lists the commands. Each names its function as text, so that only the one that is run is imported."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.io.options.calculator_declarations import CALCULATOR_OPTIONS
from remanso._internal.io.options.declarations import CALIBRATION_OPTIONS, STUDY_OPTIONS
from remanso._internal.io.options.option import Argument, Option, OptionTable
from remanso._internal.io.options.option import ValueKind as Kind


@dataclass(frozen=True)
class Command:
    """A command is a name, the function that carries it out, and the options that it takes."""

    name: str
    function: str
    """A module of `cli.commands` and its function, which takes the screen, `as_json`, and the options typed."""
    options: OptionTable
    bound: tuple[str, ...] = ()
    """Arguments that go before those."""


_OUT = {"out": Option(Kind.FOLDER)}
_FOLDER = {"folder": Option(Kind.FOLDER, argument=Argument.OPTIONAL)}
_MODEL = {"model": Option(Kind.MODEL, argument=Argument.REQUIRED)}
_MODELS = {"models": Option(Kind.MODEL, argument=Argument.REQUIRED, is_repeated=True)}
_MONITOR_FILE = {"file": Option(Kind.MONITOR_FILE, argument=Argument.REQUIRED)}
_LOGS = {"logs": Option(Kind.LOG, argument=Argument.REQUIRED, is_repeated=True)}
_CHECK_OPTIONS = {name: STUDY_OPTIONS[name] for name in ("min_pressure", "max_pressure", "daily_curve")}
_MODULATE_OPTIONS = {
    "log": Option(Kind.LOG, argument=Argument.REQUIRED),
    "min_pressure": Option(Kind.PRESSURE),
    "reliability": Option(Kind.SHARE),
}
_ACKNOWLEDGE_OPTIONS = {
    "alarm": Option(Kind.COUNT, argument=Argument.REQUIRED),
    "by": Option(Kind.NAME),
    "note": Option(Kind.TEXT),
}
_CALCULATORS_WITHOUT_CHART = ("valve", "balance")


def _declare_calculator_cli_command(name: str) -> Command:
    chart = {} if name in _CALCULATORS_WITHOUT_CHART else {"chart": Option(Kind.FILE)}
    return Command(name, "calculate.run_calculator_command", {**CALCULATOR_OPTIONS[name], **chart}, bound=(name,))


COMMANDS = (
    Command(
        "serve",
        "serve.run_serve_workbench_command",
        {**_FOLDER, "port": Option(Kind.COUNT), "no_browser": Option(Kind.FLAG)},
    ),
    Command("demo", "demo.run_example_town_demo", _OUT),
    Command("init", "init.run_draft_study_file_command", {**_FOLDER, **_OUT}),
    Command(
        "build", "build.run_build_model_command", {"study": Option(Kind.STUDY_FILE, argument=Argument.REQUIRED), **_OUT}
    ),
    Command("calibrate", "calibrate.run_calibrate_command", {**_MODEL, **_OUT, **CALIBRATION_OPTIONS}),
    Command(
        "study", "study.run_study_command", {**_MODELS, **_OUT, **STUDY_OPTIONS, "scheduler": Option(Kind.ADDRESS)}
    ),
    Command("check", "check.run_check_model_command", {**_MODEL, **_CHECK_OPTIONS}),
    *map(_declare_calculator_cli_command, CALCULATOR_OPTIONS),
    Command("modulate", "modulate.run_fit_flow_modulation_command", _MODULATE_OPTIONS),
    Command("templates", "templates.run_write_reference_tables_command", _OUT),
)
MONITOR_COMMANDS = (
    Command("demo", "monitor_demo.run_monitor_demo", {**_OUT, "live": Option(Kind.FLAG)}),
    Command("run", "monitor.run_telemetry_collector_command", {**_MONITOR_FILE, "every": Option(Kind.DURATION)}),
    Command("import", "monitor.run_import_logs_command", {**_MONITOR_FILE, **_LOGS}),
    Command("status", "monitor.run_monitor_status_command", _MONITOR_FILE),
    Command("ack", "monitor.run_acknowledge_alarm_command", {**_MONITOR_FILE, **_ACKNOWLEDGE_OPTIONS}),
    Command("export", "monitor.run_export_history_command", {**_MONITOR_FILE, **_OUT, "days": Option(Kind.COUNT)}),
    Command("replay", "monitor.run_replay_alarms_command", {**_LOGS, "config": Option(Kind.FILE)}),
)
