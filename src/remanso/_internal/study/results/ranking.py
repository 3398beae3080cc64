"""This module ranks several towns by how soon their plans pay back, as ranking.json gives them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.findings import Finding, Severity
from remanso._internal.study.results.json_values import to_json_value
from remanso._internal.study.results.study import Study

FORMAT = 1


@dataclass(frozen=True)
class RankedTown:
    """A ranked town holds the main figures of one town's study."""

    name: str
    """The town's name, which is also that of its folder of results."""
    leakage_m3_per_day: float
    """The leakage today, without the plan."""
    losses_percent: float
    """That leakage as a share of inflow."""
    losses_are_assumed: bool
    """Whether the losses are a default, since nothing that was given tells them."""
    valves: int
    """The number of new PRVs."""
    closures: int
    """The number of boundary valves to close."""
    investment: float
    """The cost of the works, in the ranking's currency."""
    saving: LeakageSaving
    warnings: tuple[Finding, ...]


@dataclass(frozen=True)
class RefusedModel:
    """A refusal names a model that could not be studied, with the findings that say why."""

    name: str
    findings: tuple[Finding, ...]


@dataclass(frozen=True)
class Ranking:
    """A ranking is what `remanso.rank` returns."""

    lang: str
    currency: str
    towns: tuple[RankedTown, ...]
    """The towns from the quickest payback. Those with no works, or that never pay back, come last."""
    refused: tuple[RefusedModel, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the content of ranking.json."""
        return {"format": FORMAT, **to_json_value(self, self.lang)}


def summarise_town_for_ranking(name: str, study: Study) -> RankedTown:
    """Return the figures of a study that a ranking shows."""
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


def sort_towns_by_payback(towns: Iterable[RankedTown]) -> tuple[RankedTown, ...]:
    """Sort towns from the quickest payback. Ties go to the larger saving, and then by name."""

    def sort_key(town: RankedTown) -> tuple[bool, float, float, str]:
        years = town.saving.payback_years
        never_pays = years is None
        # Rounding keeps numerical noise from deciding a tie.
        return never_pays, round(years or 0, 6), -round(town.saving.m3_per_day, 3), town.name

    return tuple(sorted(towns, key=sort_key))
