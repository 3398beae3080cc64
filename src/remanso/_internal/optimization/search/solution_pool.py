"""What a cell of the search, and all those below it, have found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from remanso._internal.network.plan import Layout
from remanso._internal.optimization.bench import Candidate
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.verification.verify import FailedPlan, VerifiedPlan


@dataclass
class Knowledge:
    entries: dict[Candidate, int] = field(default_factory=dict)
    """Each with the rung at which it was found."""
    tried: set[Layout] = field(default_factory=set)
    proofs: dict[Candidate, VerifiedPlan | FailedPlan] = field(default_factory=dict)
    discredited: set[Candidate] = field(default_factory=set)
    """Entries whose full run fell short of their promise."""
    obstacles: set[str] = field(default_factory=set)
    lesson: LoadCaseSet | None = None
    """The loads that all its entries were found under, if failed runs have corrected the first ones."""
    barren: set[frozenset[int]] = field(default_factory=set)
    """The nodes of each lesson that led to nothing."""

    def credible(self, valves: int, closures: float) -> Iterator[Candidate]:
        for entry in self.entries:
            fits = len(entry.plan.sites) == valves and len(entry.plan.closures) <= closures
            if fits and entry not in self.discredited:
                yield entry

    @property
    def best_proved(self) -> float:
        return min(
            (proof.score for proof in self.proofs.values() if isinstance(proof, VerifiedPlan)), default=float("inf")
        )

    def under(self, lesson: LoadCaseSet | None, rung: int) -> Knowledge:
        """Only what full runs have settled, since estimates made under other loads cannot be compared."""
        settled = Knowledge(
            {}, set(), dict(self.proofs), set(self.discredited), set(self.obstacles), lesson, set(self.barren)
        )
        for entry, proof in self.proofs.items():
            if isinstance(proof, VerifiedPlan) and entry in self.entries and entry not in self.discredited:
                taught = replace(entry, loads=lesson or entry.loads)
                settled.entries[taught], settled.proofs[taught] = rung, proof
                settled.tried.add(entry.plan.layout)
        return settled


def pooled(sources: list[Knowledge], rung: int) -> Knowledge:
    """Where they have learnt different lessons, the one that led to the best plan holds."""
    lesson = min(sources, key=lambda source: (source.best_proved, source.lesson is None)).lesson
    known = Knowledge(lesson=lesson)
    for source in sources:
        other = source if source.lesson == lesson else source.under(lesson, rung)
        known.entries |= other.entries
        known.tried |= other.tried
        known.proofs |= other.proofs
        known.discredited |= other.discredited
        known.barren |= other.barren
        known.obstacles |= other.obstacles
    return known
