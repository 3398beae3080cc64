"""This module goes from what the user names, a model or a study file, to all that a study needs in memory."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from remanso._internal.analysis.model_checks.data_plausibility import warn_of_implausible_model_results
from remanso._internal.common.findings import Finding, InputError, Severity, error, warning
from remanso._internal.common.i18n import LANGUAGES, system_language
from remanso._internal.common.progress import Progress
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.io.model_file import load_network_model
from remanso._internal.io.options.declarations import STUDY_OPTIONS, StudyOptions
from remanso._internal.io.options.option import command_line_flag
from remanso._internal.io.options.study_options import Options, list_files_named_in_options, read_study_options
from remanso._internal.io.study_file.toml_text import is_study_file
from remanso._internal.io.supply.study_sections import SupplyInputs, read_study_supply_analysis_inputs
from remanso._internal.network.inp.reader import read_and_repair_inp_network
from remanso._internal.network.model import Network

if TYPE_CHECKING:
    from remanso._internal.io.logs.measurements import Measurements
    from remanso._internal.io.study_file.reader import StudyFile
    from remanso._internal.model_build.build_steps import BuiltModel

_MAX_ON_ISLANDS_PERCENT = 25
"""With more of its pipe left out, a built model is not the town."""


@dataclass(frozen=True)
class StudyRequest:
    """A study request holds what is asked for, before anything large is read."""

    model: Any
    """The path of a model or of a study file, or a WNTR model."""
    study_file: StudyFile | None
    typed: StudyOptions
    """The options of the command line or of the Python call."""
    lang: str

    @property
    def builds_model_from_drawings(self) -> bool:
        """Tell whether the model is to be built from drawings."""
        return bool(self.study_file and self.study_file.keys.network.pipes)

    @property
    def given(self) -> StudyOptions:
        """Return the study file's options, overridden by those that were typed."""
        return self.study_file.merge_with_typed_options(self.typed) if self.study_file else self.typed

    def study_name(self, network: Network) -> str:
        """Return the name that the study file gives, or else that of the model's file."""
        return self.study_file.name if self.study_file else Path(network.inp.name).stem

    def input_paths(self) -> list[Path]:
        """Return every file that will be read, so that no output overwrites one."""
        paths = [Path(self.model)] if isinstance(self.model, str | os.PathLike) else []
        if self.study_file:
            for named in self.study_file.files_by_key().values():
                paths += named
        return paths + list_files_named_in_options(self.given)


@dataclass(frozen=True, eq=False)
class StudyInputs:
    """Study inputs hold all that a study needs. They name no file, so a worker need not share our disk."""

    name: str
    network: Network
    options: Options
    option_findings: list[Finding]
    model_findings: list[Finding]
    lang: str
    built_model: BuiltModel | None
    logs: Measurements | None
    supply: SupplyInputs
    """The supply checks that the study file asks for."""
    crs: str | None


def read_study_request(model: str | os.PathLike[str] | Any, typed: StudyOptions, lang: str | None) -> StudyRequest:
    """Read the study file, if `model` is one, and settle the language."""
    if isinstance(model, str | os.PathLike):
        inner_file = Path(model, STUDY_FILE)
        # Unlike Path.is_file, this raises nothing for a name that the system refuses.
        if os.path.isfile(inner_file):  # noqa: PTH113
            raise InputError(error("folder-has-study", file=str(model), study=str(inner_file)))
    if not is_study_file(model):
        return StudyRequest(model, None, typed, choose_language(lang or None))
    from remanso._internal.io.study_file.reader import read_study_file

    study_file = read_study_file(Path(model))
    return StudyRequest(model, study_file, typed, choose_language(lang or study_file.keys.language))


def choose_language(lang: str | None) -> str:
    """Return the language that is asked for, or the system's. Raise `InputError` for one that is not offered."""
    if lang is None:
        return system_language()
    if lang.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=lang))
    return lang.lower()


def load_study_inputs(request: StudyRequest, progress: Progress) -> StudyInputs:
    """Read the options, the model or the files to build it from, the logs and the supply checks."""
    # A mistyped option should not wait for a large drawing.
    options, option_findings = resolve_study_options(request)
    network, model_findings, built_model = load_or_build_network(request, progress)
    crs = request.study_file.keys.network.crs if request.study_file else None
    if built_model:
        _require_elevations_and_demand(built_model)
        model_findings = warn_of_implausible_model_results(network) + model_findings
        options, option_findings = resolve_study_options(request, built_model)
        crs = built_model.crs
    logs = _read_flow_and_pressure_logs(request, crs)
    return StudyInputs(
        name=request.study_name(network),
        network=network,
        options=options,
        option_findings=option_findings,
        model_findings=model_findings + _warn_of_options_needing_logs(request.given),
        lang=request.lang,
        built_model=built_model,
        logs=logs,
        supply=read_study_supply_analysis_inputs(
            request.study_file, options.code, network, options.balance.connections
        ),
        crs=crs,
    )


def load_or_build_network(
    request: StudyRequest, progress: Progress
) -> tuple[Network, list[Finding], BuiltModel | None]:
    """Return the network, what was repaired on the way, and how it was built if it came from drawings."""
    study_file = request.study_file
    if study_file is None or not request.builds_model_from_drawings:
        network, findings = load_network_model(study_file.keys.network.model if study_file else request.model)
        return network, findings, None
    from remanso._internal.io.build_inputs import read_model_build_inputs
    from remanso._internal.model_build.build_steps import build_model_from_drawing

    built_model = build_model_from_drawing(read_model_build_inputs(study_file, progress), progress)
    network, findings = read_and_repair_inp_network(built_model.inp_content, "model.inp")
    return network, built_model.findings + findings, built_model


def resolve_study_options(
    request: StudyRequest, built_model: BuiltModel | None = None
) -> tuple[Options, list[Finding]]:
    """Return the checked options, and what was assumed. A built model fills in some that are not given."""
    has_forecast = bool(request.study_file and request.study_file.keys.demand)
    given = (
        _default_options_from_built_model(request.given, built_model, has_forecast) if built_model else request.given
    )
    if request.study_file is None:
        return read_study_options(given)
    with request.study_file.attribute_errors_to_keys(request.typed):
        return read_study_options(given, has_forecast)


def _default_options_from_built_model(given: StudyOptions, built_model: BuiltModel, has_forecast: bool) -> StudyOptions:
    """Take the drawing's hydrants and gate valves, and the billing's accounts, where the options name none."""
    filled = given.copy()
    has_fires = has_forecast or given.get("fire_flow") is not None
    if has_fires and given.get("hydrants") is None:
        filled["hydrants"] = built_model.hydrants
    if given.get("gate_valves") is None:
        filled["gate_valves"] = built_model.gate_valve_pipe_ids
    if given.get("connections") is None and built_model.billed_days:
        filled["connections"] = round(built_model.model.demand.accounts.sum()) or None
    return filled


def _warn_of_options_needing_logs(given: StudyOptions) -> list[Finding]:
    """Warn of each given option that has no effect because the inflow or pressure log that it needs is missing."""
    idle_flags: dict[tuple[str, ...], list[str]] = {("inflow",): [], ("pressures",): []}
    for name, option in STUDY_OPTIONS.items():
        is_given = given.get(name) not in (None, [], ())
        if option.needs_logs and is_given and not any(map(given.get, option.needs_logs)):
            idle_flags.setdefault(option.needs_logs, []).append(command_line_flag(name))
    return [
        warning("idle-without-log", flags, log=command_line_flag(logs[0]))
        for logs, flags in idle_flags.items()
        if flags
    ]


def _read_flow_and_pressure_logs(request: StudyRequest, crs: str | None) -> Measurements | None:
    given, study_file = request.given, request.study_file
    if not (given.get("inflow") or given.get("pressures")):
        return None
    from remanso._internal.io.logs.measurements import read_flow_and_pressure_logs

    if study_file is None:
        return read_flow_and_pressure_logs(given, without_cuts=True)
    with study_file.attribute_errors_to_keys(request.typed):
        logs = read_flow_and_pressure_logs(given, crs, without_cuts=True)
    flaws = [replace(flaw, file=study_file.relative_path(flaw.file)) for flaw in logs.flaws]
    return replace(logs, flaws=flaws, findings=study_file.findings_with_relative_paths(logs.findings))


def _require_elevations_and_demand(built_model: BuiltModel) -> None:
    """Refuse a model with no elevations or no demand. It may be finished in EPANET, but says nothing about valves."""
    missing_data = [finding for finding in built_model.findings if finding.code in ("no-terrain", "no-customers")]
    errors = [replace(finding, severity=Severity.ERROR) for finding in missing_data]
    left_out_m = sum(island.length_m for island in built_model.islands)
    left_out_percent = 100 * left_out_m / (left_out_m + built_model.model.graph.length_m.sum())
    if left_out_percent > _MAX_ON_ISLANDS_PERCENT:
        errors.append(error("mostly-islands", file=built_model.files[0].name, share=left_out_percent))
    if errors:
        raise InputError(*errors)
