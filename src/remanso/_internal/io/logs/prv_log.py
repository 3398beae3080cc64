"""This module reads the log of a working PRV: its flow, and the pressures at its outlet, inlet and critical point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.io.logs.channel import LogChannel
from remanso._internal.io.logs.cleaning import clean_flow_and_pressure_logs
from remanso._internal.io.logs.flaw_reports import log_flaws_to_findings
from remanso._internal.io.logs.table_layouts import read_log_channels
from remanso._internal.io.study_file.schema import DataFile
from remanso._internal.io.vocabulary import find_vocabulary_meanings_in_text

_PRESSURE_POINTS = ("critical", "outlet", "inlet")
"""A channel whose name fits several of these is taken as the first."""
_DRY_M = 0.5
"""Below this pressure the critical point has no water."""


@dataclass(frozen=True, eq=False)
class PrvLog:
    """A PRV's log holds its readings at the times when the flow, the outlet and the critical point all have one."""

    file: str
    time_s: Floats
    flow_m3s: Floats
    outlet_m: Floats
    critical_m: Floats
    inlet_m: Floats | None
    """None if the inlet was not logged."""
    findings: list[Finding]


def read_prv_log(path: Path) -> PrvLog:
    """Read and clean a PRV's log, telling its columns apart by their names."""
    file = str(path)
    entry = DataFile(file=path)
    findings: list[Finding] = []
    flows = read_log_channels(entry, "flow", None, findings)
    pressures = read_log_channels(entry, "pressure", None, findings)
    # The file has been read twice, so some findings have come twice.
    findings = [finding for index, finding in enumerate(findings) if finding not in findings[:index]]

    raw_channels = _identify_prv_log_channels(flows, pressures, file, findings)
    cleaned, flaws = clean_flow_and_pressure_logs(list(raw_channels.values()))
    channels = dict(zip(raw_channels, cleaned, strict=True))
    # Cleaned by itself, a logger keeps its losses of pressure only if they come at the same hours every day. Then it
    # is right, although the other loggers do not share them.
    (critical_alone,), _ = clean_flow_and_pressure_logs([raw_channels["critical"]])
    is_dry = critical_alone.values < _DRY_M
    if is_dry.any():
        critical = channels["critical"]
        channels["critical"] = replace(critical, values=np.where(is_dry, critical_alone.values, critical.values))
        flaws = [flaw for flaw in flaws if (flaw.kind, flaw.channel) != ("dry", critical.name)]
        findings.append(warning("critical-runs-dry", file=file, share=100 * is_dry.mean()))
    kinds_without_unit = [channel.kind for channel in channels.values() if channel.unit is None]
    for kind in dict.fromkeys(kinds_without_unit):
        findings.append(assumption(f"{kind}-unit-assumed", file=file))

    time_s = channels["flow"].time_s
    values = {role: _interpolate_channel_at_times(channel, time_s) for role, channel in channels.items()}
    is_complete = np.isfinite(values["flow"]) & np.isfinite(values["outlet"]) & np.isfinite(values["critical"])
    return PrvLog(
        file=file,
        time_s=time_s[is_complete],
        flow_m3s=values["flow"][is_complete],
        outlet_m=values["outlet"][is_complete],
        critical_m=values["critical"][is_complete],
        inlet_m=values["inlet"][is_complete] if "inlet" in values else None,
        findings=findings + log_flaws_to_findings(flaws),
    )


def _identify_prv_log_channels(
    flows: list[LogChannel], pressures: list[LogChannel], file: str, findings: list[Finding]
) -> dict[str, LogChannel]:
    """Return the channel of each pressure point and of the flow. Raise unless each has one; the inlet may have none."""
    candidates = {}
    for point in _PRESSURE_POINTS:
        candidates[point] = [channel for channel in pressures if _prv_pressure_point_of_channel(channel) == point]
    candidates["flow"] = flows
    if len(flows) != 1:
        # A column that does not say what it measures has been read both as a flow and as a pressure.
        candidates["flow"] = [channel for channel in flows if not _prv_pressure_point_of_channel(channel)]
    channel_by_role = {}
    for role, channels in candidates.items():
        if len(channels) == 1:
            channel_by_role[role] = channels[0]
        elif channels or role != "inlet":
            names = tuple(dict.fromkeys(channel.name for channel in flows + pressures))
            raise InputError(
                error("valve-log-columns", file=file, role=Phrase(f"modulation.{role}"), names=names), *findings
            )
    return channel_by_role


def _prv_pressure_point_of_channel(channel: LogChannel) -> str | None:
    """Return the point (inlet, outlet or critical) that a channel's or its sheet's name mentions, or None."""
    sheet = channel.aliases[1]
    # In brackets, "in" is taken for a unit and not for the inlet.
    hints = find_vocabulary_meanings_in_text("hint", f"{channel.name} {sheet}".replace("(in)", ""))
    return next((point for point in _PRESSURE_POINTS if point in hints), None)


def _interpolate_channel_at_times(channel: LogChannel, time_s: Floats) -> Floats:
    """Interpolate a channel's readings at these times, with NaN outside its own."""
    if np.array_equal(channel.time_s, time_s):
        return channel.values
    return np.asarray(np.interp(time_s, channel.time_s, channel.values, left=np.nan, right=np.nan))
