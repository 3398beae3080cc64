"""All of a study's logs, read and cleaned."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.io.logs.channel import Channel, LogFlaw, Place, joined
from remanso._internal.io.logs.cleaning import cleaned, flaw_findings
from remanso._internal.io.logs.logger_locations import in_system, read_places
from remanso._internal.io.logs.table_layouts import read_channels
from remanso._internal.io.options.declarations import LogFiles, StudyOptions
from remanso._internal.io.study_file.schema import DataFile


@dataclass(frozen=True, eq=False)
class Measurements:
    flows: list[Channel]
    pressures: list[Channel]
    places: dict[str, Place]
    flaws: list[LogFlaw]
    log: list[Finding]


def entries_of(given: LogFiles) -> list[DataFile]:
    listed: Iterable[object] = [given] if isinstance(given, str | os.PathLike) else given or ()
    return [at if isinstance(at, DataFile) else DataFile(file=Path(at)) for at in listed]  # type: ignore[arg-type]


def read_measurements(given: StudyOptions, crs: str | None = None, without_cuts: bool = False) -> Measurements:
    """A model has no cuts in its supply, where a balance has to count them."""
    log: list[Finding] = []
    channels: list[Channel] = []
    for files, kind, unit in (
        (given.get("inflow"), "flow", _unit(given.get("inflow_units"), units.FLOW, "--inflow-units")),
        (given.get("pressures"), "pressure", _unit(given.get("pressure_units"), units.PRESSURE, "--pressure-units")),
    ):
        for entry in entries_of(files):
            own = read_channels(entry, kind, unit, log)
            channels += [replace(channel, place=in_system(channel.place, entry.crs, crs)) for channel in own]
            if any(channel.unit is None and not channel.has_model_units for channel in own):
                log.append(assumption(f"{kind}-unit-assumed", file=str(entry.file)))
    channels, flaws = cleaned(channels, without_cuts)
    flows, pressures = (
        [at for at in channels if at.kind == kind and np.isfinite(at.values).any()] for kind in ("flow", "pressure")
    )
    for kept, kind in ((flows, "flow"), (pressures, "pressure")):
        if not kept and (lost := [channel for channel in channels if channel.kind == kind]):
            raise InputError(error("log-unusable", file=lost[0].file), *flaw_findings(flaws))
    for channel in joined(flows):
        stems = list(dict.fromkeys(at.aliases[2] for at in flows if at.name == channel.name and at.aliases))
        if len(stems) > 1 and sum(at.name == channel.name for at in joined(flows)) == 1:
            log.append(warning("logs-in-turn", stems, name=channel.name))
    return Measurements(
        flows, pressures, read_places(entries_of(given.get("loggers")), crs), flaws, log + flaw_findings(flaws)
    )


def _unit(given: str | None, dimension: units.Dimension, option: str) -> float | None:
    if given is None:
        return None
    if not (key := units.unit_key(given)) or key not in dimension.to_si:
        raise InputError(
            error(
                "bad-choice",
                ["l/s", "m3/h", "gpm"] if dimension is units.FLOW else ["m", "psi", "bar", "kg/cm2"],
                option=option,
                given=given,
            )
        )
    return dimension.to_si[key]
