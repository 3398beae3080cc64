"""From what the user names, a model or a study file, to all that a study needs."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from remanso._internal.analysis.model_checks.data_plausibility import first_run
from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.findings import Finding, InputError, Severity, error, warning
from remanso._internal.common.i18n import LANGUAGES, system_language
from remanso._internal.common.progress import Progress
from remanso._internal.io.model_file import load_model
from remanso._internal.io.options.study_options import Options, StudyOptions, files_named, read_options
from remanso._internal.io.study_file.toml_text import is_study_file
from remanso._internal.io.supply.study_sections import Sections, read_sections
from remanso._internal.network.inp.reader import read_network
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.io.logs.measurements import Measurements
    from remanso._internal.io.study_file.reader import StudyFile
    from remanso._internal.model_build.build_steps import BuiltModel

_MOST_ON_ISLANDS = 25
"""In percent of the pipe. With more left out, the model is not the town."""
_OF_LOGS = {
    ("inflow",): "inflow_units meter_accuracy apparent_losses unbilled night_use private_pipe",
    ("pressures",): "pressure_units",
    ("pressures", "inflow"): "loggers",
}


@dataclass(frozen=True)
class Order:
    """What is asked for, before anything large is read."""

    model: Any
    study: StudyFile | None
    typed: StudyOptions
    lang: str

    @property
    def builds(self) -> bool:
        return bool(self.study and self.study.keys.network.pipes)

    @property
    def given(self) -> StudyOptions:
        return self.study.options(self.typed) if self.study else self.typed

    def name(self, network: Network) -> str:
        return self.study.name if self.study else Path(network.inp.name).stem

    def inputs(self) -> list[Path]:
        named = [path for paths in self.study.files().values() for path in paths] if self.study else []
        return (
            ([Path(self.model)] if isinstance(self.model, str | os.PathLike) else []) + named + files_named(self.given)
        )


@dataclass(frozen=True, eq=False)
class Commission:
    """It needs no file, so a worker need not share our disk."""

    name: str
    network: Network
    options: Options
    option_log: list[Finding]
    model_log: list[Finding]
    lang: str
    assembly: BuiltModel | None
    logs: Measurements | None
    sections: Sections
    crs: str | None


def order_of(model: str | os.PathLike[str] | Any, typed: StudyOptions, lang: str | None) -> Order:
    study = None
    if isinstance(model, str | os.PathLike) and os.path.isfile(inside := Path(model, STUDY_FILE)):  # noqa: PTH113
        raise InputError(error("folder-has-study", file=str(model), study=str(inside)))
    if is_study_file(model):
        from remanso._internal.io.study_file.reader import read_study_file

        study = read_study_file(Path(model))
    return Order(model, study, typed, language(lang or (study.keys.language if study else None)))


def language(lang: str | None) -> str:
    if lang is not None and lang.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=lang))
    return lang.lower() if lang else system_language()


def model_of(order: Order, progress: Progress) -> tuple[Network, list[Finding], BuiltModel | None]:
    if order.study is None or not order.builds:
        return *load_model(order.study.keys.network.model if order.study else order.model), None
    from remanso._internal.io.build_inputs import read_build_inputs
    from remanso._internal.model_build.build_steps import assemble

    assembly = assemble(read_build_inputs(order.study, progress), progress)
    network, log = read_network(assembly.text, "model.inp")
    return network, assembly.findings + log, assembly


def options_of(order: Order, assembly: BuiltModel | None = None) -> tuple[Options, list[Finding]]:
    """The valves and hydrants of the drawing stand where the options name none."""
    given = order.given
    has_forecast = bool(order.study and order.study.keys.demand)
    if assembly and (has_forecast or given.get("fire_flow") is not None) and given.get("hydrants") is None:
        given = {**given, "hydrants": assembly.hydrants}
    if assembly and given.get("gate_valves") is None:
        given = {**given, "gate_valves": assembly.gate_valves}
    if assembly and given.get("connections") is None and assembly.billed_days:
        given = {**given, "connections": round(assembly.model.demand.accounts.sum()) or None}
    if order.study is None:
        return read_options(given)
    with order.study.naming_keys(order.typed):
        return read_options(given, has_forecast)


def commission(order: Order, progress: Progress) -> Commission:
    # A mistyped option should not wait for a large drawing.
    options, option_log = options_of(order)
    network, model_log, assembly = model_of(order, progress)
    if assembly:
        _refuse_if_unfit(assembly)
        model_log = first_run(network) + model_log
        options, option_log = options_of(order, assembly)
    logs = _logs(order, assembly)
    model_log = model_log + _idle_options(order.given)
    sections = read_sections(order.study, options.code, network, options.water.connections)
    name, crs = order.name(network), assembly.crs if assembly else order.study.keys.network.crs if order.study else None
    return Commission(name, network, options, option_log, model_log, order.lang, assembly, logs, sections, crs)


def _idle_options(given: StudyOptions) -> list[Finding]:
    """Whoever gives the meters' error or the unbilled use believes that the saving allows for it."""
    found = []
    for logs, names in _OF_LOGS.items():
        idle = [f"--{name.replace('_', '-')}" for name in names.split() if given.get(name) not in (None, [], ())]
        if idle and not any(map(given.get, logs)):
            found.append(warning("idle-without-log", idle, log=f"--{logs[0]}"))
    return found


def _logs(order: Order, assembly: BuiltModel | None) -> Measurements | None:
    if not (order.given.get("inflow") or order.given.get("pressures")):
        return None
    from remanso._internal.io.logs.measurements import read_measurements

    if (study := order.study) is None:
        return read_measurements(order.given, without_cuts=True)
    with study.naming_keys(order.typed):
        logs = read_measurements(order.given, assembly.crs if assembly else study.keys.network.crs, without_cuts=True)
    flaws = [replace(flaw, file=study.short(flaw.file)) for flaw in logs.flaws]
    return replace(logs, flaws=flaws, log=study.shortened(logs.log))


def _refuse_if_unfit(assembly: BuiltModel) -> None:
    """A model with no elevations or no demand may be finished in EPANET, but says nothing about valves."""
    grave = [
        replace(at, severity=Severity.ERROR) for at in assembly.findings if at.code in ("no-terrain", "no-customers")
    ]
    left_out = sum(island.length_m for island in assembly.islands)
    if (share := 100 * left_out / (left_out + assembly.model.web.length_m.sum())) > _MOST_ON_ISLANDS:
        grave.append(error("mostly-islands", file=assembly.files[0].name, share=share))
    if grave:
        raise InputError(*grave)
