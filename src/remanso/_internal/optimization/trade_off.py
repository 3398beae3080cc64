"""The best plan for each number of new PRVs, and the one to recommend."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from remanso._internal.optimization.stable_ranking import sort_ignoring_noise
from remanso._internal.optimization.verification.verify import VerifiedPlan


@dataclass(frozen=True, eq=False)
class Point:
    fixed: VerifiedPlan
    proof: VerifiedPlan
    """The same layout under the control that was asked for."""

    @property
    def valves(self) -> int:
        return len(self.proof.plan.sites)


def curve_and_best(points: Sequence[Point], noise_m3s: float) -> tuple[tuple[Point, ...], Point]:
    """Asking for a finer control must never cost water, though its controllers may make another layout cheaper."""
    plain = _recommended(_curve([Point(point.fixed, point.fixed) for point in points], noise_m3s), noise_m3s)
    most_m3s = plain.proof.leak_m3s + noise_m3s
    curve = _curve([at for at in points if at.valves != plain.valves or at.proof.leak_m3s <= most_m3s], noise_m3s)
    return curve, _recommended([point for point in curve if point.proof.leak_m3s <= most_m3s], noise_m3s)


def _curve(points: Sequence[Point], noise_m3s: float) -> tuple[Point, ...]:
    """A number of valves is left out if its best plan saves no more than a smaller one."""
    curve: list[Point] = []
    for valves in sorted({point.valves for point in points}):
        to_beat_m3s = curve[-1].proof.leak_m3s - noise_m3s if curve else float("inf")
        better = [point for point in points if point.valves == valves and point.proof.leak_m3s < to_beat_m3s]
        curve += sort_ignoring_noise(better, lambda point: point.proof.score, noise_m3s)[:1]
    return tuple(curve)


def _recommended(curve: Sequence[Point], noise_m3s: float) -> Point:
    return sort_ignoring_noise(curve, lambda point: point.proof.score, noise_m3s)[0]
