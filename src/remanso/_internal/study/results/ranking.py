"""Several towns, in the order in which their plans pay back."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.study.results.json_values import plain
from remanso._internal.study.results.study import Study

FORMAT = 1


@dataclass(frozen=True)
class RankedTown:
    name: str
    """Also that of its folder."""
    leakage_m3_per_day: float
    losses_percent: float
    losses_are_assumed: bool
    valves: int
    closures: int
    investment: float
    saving: LeakageSaving
    warnings: tuple[Finding, ...]


@dataclass(frozen=True)
class Refusal:
    name: str
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Ranking:
    """What `remanso.rank` returns."""

    lang: str
    currency: str
    towns: tuple[RankedTown, ...]
    """The quickest payback first. Those with no works, or that never pay, come last."""
    refused: tuple[Refusal, ...]

    def to_dict(self) -> dict[str, Any]:
        """The content of ranking.json."""
        return {"format": FORMAT, **plain(self, self.lang)}


def town_of(name: str, study: Study) -> RankedTown:
    return RankedTown(
        name=name,
        leakage_m3_per_day=study.baseline.leakage_m3_per_day,
        losses_percent=study.baseline.losses_percent,
        losses_are_assumed=any(finding.code == "losses-assumed" for finding in study.findings),
        valves=len(study.stations),
        closures=len(study.closures),
        investment=study.budget.total,
        saving=study.saving,
        warnings=tuple(finding for finding in study.findings if finding.severity is Severity.WARNING),
    )


def by_payback(towns: Iterable[RankedTown]) -> tuple[RankedTown, ...]:
    def order(town: RankedTown) -> tuple[bool, float, float, str]:
        years = town.saving.payback_years
        return years is None, round(years or 0, 6), -round(town.saving.m3_per_day, 3), town.name

    return tuple(sorted(towns, key=order))
