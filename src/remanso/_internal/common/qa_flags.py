"""Repairs and doubts, each at its place on the map or in a file."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, Severity

_W, _A, _R, _N = Severity.WARNING, Severity.ASSUMPTION, Severity.REPAIR, Severity.NOTE
KINDS = {
    "island": (_W, "m"),
    "near-miss": (_W, "m"),
    "crossing": (_W, ""),
    "doubled-sizes": (_W, "m"),
    "size-conflict": (_W, "m"),
    "size-guessed": (_W, "m"),
    "size-jump": (_W, "m"),
    "device-without-data": (_W, ""),
    "device-unclear": (_W, ""),
    "device-far": (_W, "m"),
    "source-far": (_W, "m"),
    "no-data": (_W, ""),
    "zero-height": (_W, ""),
    "spike": (_W, "m"),
    "terrains-differ": (_W, "m"),
    "location-missing": (_W, "m³"),
    "location-far": (_W, "m³"),
    "location-repeated": (_W, "m"),
    "odd-month": (_W, "m³"),
    "odd-reading": (_W, ""),
    "unread-cell": (_W, ""),
    "twin-row": (_W, "m³"),
    "negative-use": (_W, "m³"),
    "size-inherited": (_A, "m"),
    "size-default": (_A, "m"),
    "direction": (_A, ""),
    "gap": (_R, "m"),
    "tee": (_R, "m"),
    "shared-vertex": (_R, "m"),
    "overshoot": (_R, "m"),
    "crossing-joined": (_R, ""),
    "doubled": (_R, "m"),
    "speck": (_R, "m"),
    "symbol-gap": (_R, "m"),
    "summit": (_R, "m"),
    "series": (_R, ""),
    "parallel": (_R, "m"),
    "dead-end": (_R, "m"),
    "repeated-row": (_R, "m³"),
    "rollover": (_R, ""),
    "shared-location": (_N, "m³"),
    "large-user": (_N, "m³"),
    "location-unbilled": (_N, ""),
    "label-unused": (_N, ""),
    "pipe-left-out": (_N, "m"),
    "junction-unused": (_N, ""),
    "junction-missing": (_N, ""),
}
"""Each kind's severity and the unit of its amount, gravest first. Volumes are by the month."""


@dataclass(frozen=True, eq=False, slots=True)
class QaFlag:
    kind: str
    xy: Floats | None
    """In metres."""
    amount: float | None = None
    subject: str = ""
    """A name, a code or a label. Never a customer's name or address."""
    file: str | None = None
    line: int | None = None


def by_kind(marks: Iterable[QaFlag]) -> dict[str, list[QaFlag]]:
    groups = defaultdict(list)
    for mark in marks:
        groups[mark.kind].append(mark)
    return {kind: groups[kind] for kind in KINDS if kind in groups}


def summed_up(marks: Iterable[QaFlag]) -> list[Finding]:
    """One finding for each kind."""
    found = []
    for kind, alike in by_kind(marks).items():
        amounts = [abs(mark.amount or 0.0) for mark in alike]
        values = {"count": len(alike), "total": sum(amounts), "most": max(amounts)}
        subjects = tuple(dict.fromkeys(mark.subject for mark in alike if mark.subject))
        found.append(Finding(kind, KINDS[kind][0], subjects, _values=values))
    return found
