"""The best plan for each number of new PRVs, and the one to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from remanso._internal.design.proof import Proof
from remanso._internal.design.ranking import ranked


@dataclass(frozen=True, eq=False)
class Point:
    fixed: Proof
    proof: Proof
    """The same layout under the control that was asked for."""

    @property
    def valves(self) -> int:
        return len(self.proof.plan.sites)


def trade_off(points: Sequence[Point], noise_m3s: float) -> tuple[Point, ...]:
    """A number of valves is left out if its best plan saves no more than a smaller one."""
    curve: list[Point] = []
    for valves in sorted({point.valves for point in points}):
        to_beat_m3s = curve[-1].proof.leak_m3s - noise_m3s if curve else float("inf")
        better = [point for point in points if point.valves == valves and point.proof.leak_m3s < to_beat_m3s]
        curve += ranked(better, lambda point: point.proof.score, noise_m3s)[:1]
    return tuple(curve)


def recommended(curve: Sequence[Point], noise_m3s: float) -> Point:
    return ranked(curve, lambda point: point.proof.score, noise_m3s)[0]
