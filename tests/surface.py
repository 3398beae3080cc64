"""Lists all that is promised to programs. `python tests/surface.py` adds what is new to `surface.txt`."""

import inspect
import re
import sys
from collections import defaultdict
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path
from typing import get_args

import typer

import remanso
from remanso._internal.cli.parser import build_typer_app
from remanso._internal.cli.screen import Screen
from remanso._internal.common import standard_file_names
from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Translator, load_translation_catalogue
from remanso._internal.io.monitor_file.schema import MonitorKeys
from remanso._internal.io.options.declarations import Control, Objective
from remanso._internal.io.study_file.schema import StudyKeys, list_study_file_key_paths
from remanso._internal.monitoring.history.csv_export import EXPORT_TABLES

PINNED = Path(__file__).with_suffix(".txt")
ANSWERS = {
    "study": "study.results.study.Study",
    "build": "study.results.build.Build",
    "calibrate": "study.results.calibration.Calibration",
    "check": "study.results.check.Check",
    "rank": "study.results.ranking.Ranking",
    "valve": "study.results.plan.valve_sizing.ValveSizing",
    "balance": "analysis.water_balance.WaterBalance",
    "demand": "analysis.supply.demand_forecast.DemandForecast",
    "tank": "analysis.supply.tank_storage.StorageCheck",
    "main": "study.results.trunk_main.TrunkMain",
    "weir": "analysis.supply.weirs.WeirGauging",
    "survey": "analysis.supply.household_survey.HouseholdSurvey",
    "modulate": "optimization.control.curve_from_log.ModulationCurve",
    "monitor-status": "monitoring.status.summary.MonitorStatus",
}


def _class(name):
    module, _, own = name.rpartition(".")
    return getattr(import_module(f"remanso._internal.{module}"), own)


def _records_in(hint):
    return [hint] if is_dataclass(hint) else [found for inner in get_args(hint) for found in _records_in(inner)]


def _results():
    """A field that holds another command's answer, or findings, points to that and is not spelt out again."""
    named = {_class(own): name for name, own in ANSWERS.items()} | {remanso.Finding: "finding"}

    def of(kind, path):
        own = [field for field in fields(kind) if not field.name.startswith("_")]
        for name in dir(kind):
            if not name.startswith("_") and name not in kind.__dataclass_fields__:
                yield f"result {path}", f"{name}()"
        for field in own:
            inner = _records_in(eval(field.type, vars(sys.modules[kind.__module__])))
            yield f"result {path}", field.name + "".join(f"={named[at]}" for at in inner if at in named)
            yield from (found for at in inner if at not in named for found in of(at, f"{path}.{field.name}"))

    return [found for kind, name in named.items() for found in of(kind, name)]


def _functions():
    for name in remanso.__all__:
        yield "python remanso", name
        if inspect.isfunction(function := getattr(remanso, name)):
            for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                if parameter.kind is parameter.VAR_KEYWORD and "Unpack" in parameter.annotation:
                    (options,) = get_args(eval(parameter.annotation, function.__globals__))
                    yield from ((f"python remanso.{name}", f"{key}=") for key in options.__annotations__)
                else:
                    is_named = parameter.kind is parameter.KEYWORD_ONLY
                    yield f"python remanso.{name}", f"{parameter.name}=" if is_named else f"{place}:{parameter.name}"
    yield from (
        ("python remanso.InputError", name) for name in ("findings", "text") if hasattr(remanso.InputError(), name)
    )


def commands(command=None, name="remanso"):
    command = command or typer.main.get_command(build_typer_app(Screen(Translator("en"))))
    for parameter in command.params:
        spelt = parameter.opts[0] if parameter.opts[0].startswith("--") else f"<{parameter.name}>"
        yield f"command {name}", spelt + "..." * (parameter.multiple or parameter.nargs == -1)
    for own, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, f"{name} {own}")


def _names():
    for file, schema in (("study.toml", StudyKeys), ("monitor.toml", MonitorKeys)):
        yield from ((f"keys {file} {'.'.join(key[:-1])}".strip(), key[-1]) for key in list_study_file_key_paths(schema))
    for name in ("STUDY", "BUILD", "CALIBRATION", "RANKING"):
        yield from ((f"files {name.lower()}", file) for file in getattr(standard_file_names, f"{name}_FILES"))
    yield from (("files monitor export", file) for file in EXPORT_TABLES)
    yield from ((f"values {kind.__name__.lower()}", at.value) for kind in (Objective, Control, Severity) for at in kind)
    yield from (
        ("values alarm", key.partition(".")[2])
        for key in load_translation_catalogue("en")
        if key.startswith("alarm-kind.")
    )
    source = "".join(path.read_text(encoding="utf-8") for path in Path(remanso.__file__).parent.rglob("*.py"))
    yield from (("environment", name) for name in sorted(set(re.findall(r"REMANSO_[A-Z_]+", source))))


def current():
    return list(dict.fromkeys([*_functions(), *commands(), *_names(), *_results()]))


def pinned():
    lines = (line.partition(": ") for line in PINNED.read_text(encoding="utf-8").splitlines())
    return [(place, name) for place, _, names in lines for name in names.split()]


if __name__ == "__main__":
    places = defaultdict(list)
    for place, name in dict.fromkeys(pinned() + current()):
        places[place].append(name)
    text = "".join(f"{place}: {' '.join(names)}\n" for place, names in places.items())
    PINNED.write_text(text, encoding="utf-8", newline="\n")
