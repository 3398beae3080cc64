"""A working PRV's log: its flow, its outlet and the critical point, and perhaps its inlet, at the same times."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.logs.channel import Channel
from remanso._internal.io.logs.cleaning import cleaned, flaw_findings
from remanso._internal.io.logs.table_layouts import read_channels
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import mentions

_POINTS = ("critical", "outlet", "inlet")
_DRY_M = 0.5


@dataclass(frozen=True, eq=False)
class ValveLog:
    file: str
    time_s: Floats
    flow_m3s: Floats
    outlet_m: Floats
    critical_m: Floats
    inlet_m: Floats | None
    log: list[Finding]


def read_valve_log(path: Path) -> ValveLog:
    entry, log = DataFile(file=path), list[Finding]()
    flows, pressures = (read_channels(entry, kind, None, log) for kind in ("flow", "pressure"))
    log = [finding for place, finding in enumerate(log) if finding not in log[:place]]

    def point_of(channel: Channel) -> str | None:
        return next(
            (
                point
                for point in _POINTS
                if point in mentions("hint", f"{channel.name} {channel.aliases[1]}".replace("(in)", ""))
            ),
            None,
        )

    found = {point: [at for at in pressures if point_of(at) == point] for point in _POINTS}
    found["flow"] = flows if len(flows) == 1 else [at for at in flows if not point_of(at)]
    for role, own in found.items():
        if len(own) > 1 or not (own or role == "inlet"):
            names = tuple(dict.fromkeys(channel.name for channel in flows + pressures))
            raise InputError(
                error("valve-log-columns", file=str(path), role=Phrase(f"modulation.{role}"), names=names), *log
            )
    roles = [role for role, own in found.items() if own]
    channels, flaws = cleaned([found[role][0] for role in roles])
    (alone,), _ = cleaned(found["critical"])
    if (is_dry := alone.values < _DRY_M).any():
        # It runs dry at the same hours every day, so the logger is right.
        place = roles.index("critical")
        channels[place] = replace(channels[place], values=np.where(is_dry, alone.values, channels[place].values))
        flaws = [flaw for flaw in flaws if (flaw.kind, flaw.channel) != ("dry", alone.name)]
        log.append(warning("critical-runs-dry", file=str(path), share=100 * is_dry.mean()))
    log += [
        assumption(f"{kind}-unit-assumed", file=str(path))
        for kind in dict.fromkeys(at.kind for at in channels if at.unit is None)
    ]
    time_s = channels[-1].time_s
    values = {role: _at_times(channel, time_s) for role, channel in zip(roles, channels, strict=True)}
    known = np.isfinite([values[role] for role in ("flow", "outlet", "critical")]).all(axis=0)
    inlet = values["inlet"][known] if "inlet" in values else None
    return ValveLog(
        str(path),
        time_s[known],
        values["flow"][known],
        values["outlet"][known],
        values["critical"][known],
        inlet,
        log + flaw_findings(flaws),
    )


def _at_times(channel: Channel, time_s: Floats) -> Floats:
    if np.array_equal(channel.time_s, time_s):
        return channel.values
    return np.asarray(np.interp(time_s, channel.time_s, channel.values, np.nan, np.nan))
