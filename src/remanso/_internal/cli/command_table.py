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


def _calculator_command(name: str) -> Command:
    chart = {} if name in _CALCULATORS_WITHOUT_CHART else {"chart": Option(Kind.FILE)}
    return Command(name, "calculate.run_calculator", {**CALCULATOR_OPTIONS[name], **chart}, bound=(name,))


COMMANDS = (
    Command("serve", "serve.run_serve", {**_FOLDER, "port": Option(Kind.COUNT), "no_browser": Option(Kind.FLAG)}),
    Command("demo", "demo.run_demo", _OUT),
    Command("init", "init.run_init", {**_FOLDER, **_OUT}),
    Command("build", "build.run_build", {"study": Option(Kind.STUDY_FILE, argument=Argument.REQUIRED), **_OUT}),
    Command("calibrate", "calibrate.run_calibrate", {**_MODEL, **_OUT, **CALIBRATION_OPTIONS}),
    Command("study", "study.run_study", {**_MODELS, **_OUT, **STUDY_OPTIONS, "scheduler": Option(Kind.ADDRESS)}),
    Command("check", "check.run_check", {**_MODEL, **_CHECK_OPTIONS}),
    *map(_calculator_command, CALCULATOR_OPTIONS),
    Command("modulate", "modulate.run_modulate", _MODULATE_OPTIONS),
    Command("templates", "templates.run_templates", _OUT),
)
MONITOR_COMMANDS = (
    Command("demo", "monitor_demo.run_monitor_demo", {**_OUT, "live": Option(Kind.FLAG)}),
    Command("run", "monitor.run_collector", {**_MONITOR_FILE, "every": Option(Kind.DURATION)}),
    Command("import", "monitor.run_import", {**_MONITOR_FILE, **_LOGS}),
    Command("status", "monitor.run_status", _MONITOR_FILE),
    Command("ack", "monitor.run_acknowledge", {**_MONITOR_FILE, **_ACKNOWLEDGE_OPTIONS}),
    Command("export", "monitor.run_export", {**_MONITOR_FILE, **_OUT, "days": Option(Kind.COUNT)}),
    Command("replay", "monitor.run_replay", {**_LOGS, "config": Option(Kind.FILE)}),
)
