"""This module reads and cleans all of a study's logs of inflow and pressure."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.io.logs.channel import InstrumentLocation, LogChannel, LogFlaw, merge_same_name_log_channels
from remanso._internal.io.logs.cleaning import clean_flow_and_pressure_logs
from remanso._internal.io.logs.flaw_reports import log_flaws_to_findings
from remanso._internal.io.logs.logger_locations import read_instrument_locations, reproject_logger_location
from remanso._internal.io.logs.table_layouts import read_log_channels
from remanso._internal.io.options.declarations import LogFiles, StudyOptions
from remanso._internal.io.study_file.schema import DataFile


@dataclass(frozen=True, eq=False)
class Measurements:
    """These are a study's cleaned logs, with their instruments' locations and what was found in reading them."""

    flows: list[LogChannel]
    pressures: list[LogChannel]
    locations: dict[str, InstrumentLocation]
    """The locations that the files of loggers give, by each instrument's name."""
    flaws: list[LogFlaw]
    findings: list[Finding]


def read_flow_and_pressure_logs(
    options: StudyOptions, crs: str | None = None, without_cuts: bool = False
) -> Measurements:
    """Read and clean the logs of inflow and pressure that the options name, and the loggers' locations.

    Args:
        options: The study's options, which name the files and may give their units.
        crs: The model's coordinate system, or None if it is not known.
        without_cuts: Whether to set aside occasional cuts in the supply. A model has none, whereas a water balance
            has to count them.
    """
    flow_unit = _unit_option_to_si_factor(options.get("inflow_units"), units.FLOW, "--inflow-units")
    pressure_unit = _unit_option_to_si_factor(options.get("pressure_units"), units.PRESSURE, "--pressure-units")
    findings: list[Finding] = []
    channels = _read_channels_from_log_files(options.get("inflow"), "flow", flow_unit, crs, findings)
    channels += _read_channels_from_log_files(options.get("pressures"), "pressure", pressure_unit, crs, findings)
    channels, flaws = clean_flow_and_pressure_logs(channels, without_cuts)
    flows = _require_channels_with_readings(channels, "flow", flaws)
    pressures = _require_channels_with_readings(channels, "pressure", flaws)
    _warn_of_meters_in_several_files(flows, findings)
    locations = read_instrument_locations(_option_to_data_files(options.get("loggers")), crs)
    return Measurements(flows, pressures, locations, flaws, findings + log_flaws_to_findings(flaws))


def _option_to_data_files(files: LogFiles) -> list[DataFile]:
    """Return an option's files as a list of entries, whether it gives none, one path, or several paths or entries."""
    if isinstance(files, str | os.PathLike):
        return [DataFile(file=Path(files))]
    listed: Iterable[object] = files or ()
    return [file if isinstance(file, DataFile) else DataFile(file=Path(file)) for file in listed]  # type: ignore[arg-type]


def _read_channels_from_log_files(
    files: LogFiles, kind: str, unit: float | None, crs: str | None, findings: list[Finding]
) -> list[LogChannel]:
    """Read the channels of one kind from an option's files, and note each file whose unit had to be assumed."""
    channels = []
    for entry in _option_to_data_files(files):
        file_channels = read_log_channels(entry, kind, unit, findings)
        for channel in file_channels:
            channels.append(replace(channel, location=reproject_logger_location(channel.location, entry.crs, crs)))
        if any(channel.unit is None and not channel.has_model_units for channel in file_channels):
            findings.append(assumption(f"{kind}-unit-assumed", file=str(entry.file)))
    return channels


def _require_channels_with_readings(channels: list[LogChannel], kind: str, flaws: list[LogFlaw]) -> list[LogChannel]:
    """Return the channels of one kind that have readings left after cleaning. Raise if it has emptied them all."""
    of_kind = [channel for channel in channels if channel.kind == kind]
    usable = [channel for channel in of_kind if np.isfinite(channel.values).any()]
    if of_kind and not usable:
        raise InputError(error("log-unusable", file=of_kind[0].file), *log_flaws_to_findings(flaws))
    return usable


def _warn_of_meters_in_several_files(flows: list[LogChannel], findings: list[Finding]) -> None:
    """Warn where several files have a flow of the same name, and are all taken as one meter's."""
    meter_names = [meter.name for meter in merge_same_name_log_channels(flows)]
    for name in meter_names:
        file_stems = [flow.aliases[2] for flow in flows if flow.name == name and flow.aliases]
        distinct_stems = list(dict.fromkeys(file_stems))
        if len(distinct_stems) > 1 and meter_names.count(name) == 1:
            findings.append(warning("logs-in-turn", distinct_stems, name=name))


def _unit_option_to_si_factor(text: str | None, dimension: units.Dimension, option: str) -> float | None:
    """Return the SI value of the unit that an option names, or None if the option was not given."""
    if text is None:
        return None
    key = units.normalise_unit_spelling(text)
    if not key or key not in dimension.to_si:
        examples = ["l/s", "m3/h", "gpm"] if dimension is units.FLOW else ["m", "psi", "bar", "kg/cm2"]
        raise InputError(error("bad-choice", examples, option=option, given=text))
    return dimension.to_si[key]
