"""This module records the flaws that are found in a log, and turns them into findings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from remanso._internal.common.arrays import Mask, find_consecutive_true_ranges
from remanso._internal.common.findings import Finding, note, repair, warning
from remanso._internal.common.units import LPS
from remanso._internal.io.logs.channel import LogChannel, LogFlaw

_MAX_LISTED = 6
"""This many flaws of each kind in a file get a finding each. The rest are only counted."""
_FINDING_MAKERS = {
    "decimal": repair,
    "spike": warning,
    "stuck": warning,
    "dry": warning,
    "gap": warning,
    "clock": note,
    "cut": warning,
}


def reading_in_file_unit(channel: LogChannel, value_si: float) -> float | None:
    """Convert a value from SI to the unit of the channel's file. Return None for a missing value."""
    if not np.isfinite(value_si):
        return None
    default_unit = LPS if channel.kind == "flow" else 1
    return float(value_si) / (channel.unit or default_unit)


def describe_log_flaw(channel: LogChannel, kind: str, first: int, last: int, used_si: float = np.nan) -> LogFlaw:
    """Describe a flaw that runs from one reading to another, both included, and the value used instead, if any."""
    return LogFlaw(
        kind=kind,
        channel=channel.name,
        file=channel.file,
        line=int(channel.lines[first]),
        start=channel.format_time(first),
        end=channel.format_time(last),
        readings=last - first + 1,
        value=reading_in_file_unit(channel, channel.values[first]),
        used=reading_in_file_unit(channel, used_si),
    )


def describe_runs_of_flawed_readings(channel: LogChannel, kind: str, is_flawed: Mask) -> list[LogFlaw]:
    """Describe each unbroken run of the marked readings as one flaw."""
    return [
        describe_log_flaw(channel, kind, first, last)
        for first, last in find_consecutive_true_ranges(is_flawed).tolist()
    ]


def log_flaws_to_findings(flaws: Sequence[LogFlaw]) -> list[Finding]:
    """Return a finding for each of the first few flaws of each kind in each file, and a count of the rest."""
    findings = []
    counts = Counter[tuple[str, str]]()
    for flaw in flaws:
        counts[flaw.file, flaw.kind] += 1
        if counts[flaw.file, flaw.kind] > _MAX_LISTED:
            continue
        make_finding = _FINDING_MAKERS[flaw.kind]
        findings.append(
            make_finding(
                f"log-{flaw.kind}",
                file=flaw.file,
                line=flaw.line,
                count=flaw.readings,
                channel=flaw.channel,
                start=flaw.start,
                end=flaw.end,
                value=flaw.value,
                used=flaw.used,
            )
        )
    unlisted_by_file = Counter[str]()
    for (file, _), count in counts.items():
        unlisted_by_file[file] += max(count - _MAX_LISTED, 0)
    for file, unlisted in unlisted_by_file.items():
        if unlisted:
            findings.append(warning("log-more", file=file, count=unlisted))
    return findings
