"""This module defines the QA flags that mark each repair or doubtful datum at its place on the map or in a file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, Severity

QA_FLAG_KINDS = {
    "island": (Severity.WARNING, "m"),
    "near-miss": (Severity.WARNING, "m"),
    "crossing": (Severity.WARNING, ""),
    "doubled-sizes": (Severity.WARNING, "m"),
    "size-conflict": (Severity.WARNING, "m"),
    "size-guessed": (Severity.WARNING, "m"),
    "size-jump": (Severity.WARNING, "m"),
    "device-without-data": (Severity.WARNING, ""),
    "device-unclear": (Severity.WARNING, ""),
    "device-far": (Severity.WARNING, "m"),
    "source-far": (Severity.WARNING, "m"),
    "no-data": (Severity.WARNING, ""),
    "zero-height": (Severity.WARNING, ""),
    "spike": (Severity.WARNING, "m"),
    "terrains-differ": (Severity.WARNING, "m"),
    "location-missing": (Severity.WARNING, "m³"),
    "location-far": (Severity.WARNING, "m³"),
    "location-repeated": (Severity.WARNING, "m"),
    "odd-month": (Severity.WARNING, "m³"),
    "odd-reading": (Severity.WARNING, ""),
    "unread-cell": (Severity.WARNING, ""),
    "twin-row": (Severity.WARNING, "m³"),
    "negative-use": (Severity.WARNING, "m³"),
    "size-inherited": (Severity.ASSUMPTION, "m"),
    "size-default": (Severity.ASSUMPTION, "m"),
    "direction": (Severity.ASSUMPTION, ""),
    "gap": (Severity.REPAIR, "m"),
    "tee": (Severity.REPAIR, "m"),
    "shared-vertex": (Severity.REPAIR, "m"),
    "overshoot": (Severity.REPAIR, "m"),
    "crossing-joined": (Severity.REPAIR, ""),
    "doubled": (Severity.REPAIR, "m"),
    "speck": (Severity.REPAIR, "m"),
    "symbol-gap": (Severity.REPAIR, "m"),
    "summit": (Severity.REPAIR, "m"),
    "series": (Severity.REPAIR, ""),
    "parallel": (Severity.REPAIR, "m"),
    "dead-end": (Severity.REPAIR, "m"),
    "repeated-row": (Severity.REPAIR, "m³"),
    "rollover": (Severity.REPAIR, ""),
    "shared-location": (Severity.NOTE, "m³"),
    "large-user": (Severity.NOTE, "m³"),
    "location-unbilled": (Severity.NOTE, ""),
    "label-unused": (Severity.NOTE, ""),
    "pipe-left-out": (Severity.NOTE, "m"),
    "junction-unused": (Severity.NOTE, ""),
    "junction-missing": (Severity.NOTE, ""),
}
"""The severity of each kind of flag and the unit of its amount, gravest first. Volumes are by the month."""


@dataclass(frozen=True, eq=False, slots=True)
class QaFlag:
    """A QA flag points to one place where the input was repaired or should be checked."""

    kind: str
    xy: Floats | None
    """The position on the map in metres, or None if the flag has none."""
    amount: float | None = None
    """The size of the fault, such as the width of a gap, in the unit of its kind."""
    subject: str = ""
    """The name, code or label of what is flagged. It is never a customer's name or address."""
    file: str | None = None
    line: int | None = None


def group_qa_flags_by_kind(flags: Iterable[QaFlag]) -> dict[str, list[QaFlag]]:
    """Group the flags by their kind, with the gravest kinds first."""
    groups = defaultdict(list)
    for flag in flags:
        groups[flag.kind].append(flag)
    return {kind: groups[kind] for kind in QA_FLAG_KINDS if kind in groups}


def summarise_qa_flags_as_findings(flags: Iterable[QaFlag]) -> list[Finding]:
    """Return one finding for each kind of flag, with their count and their total and largest amounts."""
    findings = []
    for kind, group in group_qa_flags_by_kind(flags).items():
        severity, _ = QA_FLAG_KINDS[kind]
        amounts = [abs(flag.amount or 0.0) for flag in group]
        values = {"count": len(group), "total": sum(amounts), "most": max(amounts)}
        subjects = tuple(dict.fromkeys(flag.subject for flag in group if flag.subject))
        findings.append(Finding(kind, severity, subjects, _values=values))
    return findings
