"""The search within one budget: so many new valves, and at most so many closures."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest
from typing import TypeVar

from remanso._internal.network.plan import Layout, Plan
from remanso._internal.optimization.bench import Bench, Candidate
from remanso._internal.optimization.candidates import generator
from remanso._internal.optimization.candidates.generator import Offer
from remanso._internal.optimization.load_cases import LoadCaseSet
from remanso._internal.optimization.search.solution_pool import Knowledge
from remanso._internal.optimization.search.worker_pool import Errands
from remanso._internal.optimization.stable_ranking import sort_ignoring_noise
from remanso._internal.optimization.verification.verify import HARDWARE

_Result = TypeVar("_Result")
_Candidate = tuple[Plan, LoadCaseSet]
_WITHIN_REACH = 0.03
"""A plan that leaks this share of today's leakage more than the leader may still lead somewhere."""
_MOST_FEEDS = 5
_ADJUSTED_FIRST, _RETUNED = 3, 2
_HEATS = (0.6, 0.4)


class Cell:
    def __init__(self, errands: Errands, known: Knowledge, valves: int, rung: int) -> None:
        self._errands, self._crew, self.known, self._valves, self._rung = errands, errands.crew, known, valves, rung
        bench = errands.crew.bench
        self.effort, self._scorer = bench.effort.at(valves), bench.scorer
        self._budgets = [rung + len(bench.brief.wishes.closures) for rung in bench.effort.rungs[: rung + 1]]
        self._noise, self._reach = bench.scorer.noise_m3s, _WITHIN_REACH * bench.scorer.baseline_leak_m3s

    async def search(self) -> None:
        await self._grow()
        await self._improve()

    async def search_again(self, before: Knowledge, letdown: Candidate) -> None:
        """Under the loads of an entry that failed: from the plans that led before, and from its own neighbours."""
        sizes = [(valves, budget) for valves in (self._valves - 1, self._valves) for budget in self._budgets]
        led = [sort_ignoring_noise(before.credible(*size), lambda entry: entry.score, self._noise) for size in sizes]
        again = dict.fromkeys(entry for entries in led for entry in self._with_other_valves(entries)[:_RETUNED])
        tuned = await self._crew.each(Bench.tuned, [(entry.plan, letdown.loads) for entry in again])
        self.known.entries |= {entry: self._rung for entry in tuned if entry and entry.buildable}
        await self._adjust(replace(letdown, score=self._scorer.baseline_leak_m3s))
        await self.search()

    def leaders(self) -> list[Candidate]:
        return self._leaders(self._valves, self._budgets[-1])

    def _leaders(self, valves: int, closures: float) -> list[Candidate]:
        """Best first, less those that only repeat a better one's result."""
        entries = self.known.credible(valves, closures)
        leaders: list[Candidate] = []
        for entry in sort_ignoring_noise(entries, lambda entry: entry.score, self._noise):
            if not leaders or entry.score > leaders[-1].score + 2 * self._noise:
                leaders.append(entry)
        return leaders

    def _with_other_valves(self, entries: list[Candidate]) -> list[Candidate]:
        """The first entry for each set of streets with valves."""
        first: dict[frozenset[int], Candidate] = {}
        for entry in entries:
            first.setdefault(frozenset(self._crew.bench.streets.street[site.link] for site in entry.plan.sites), entry)
        return list(first.values())

    def _champions(self, valves: int, closures: float) -> list[Candidate]:
        """The best plan, and the best of zones alone: rerouting spends the pressure that a new zone would use."""
        leaders = self._leaders(valves, closures)
        return list(dict.fromkeys(leaders[:1] + [entry for entry in leaders if not entry.reroutes][:1]))

    def _parents(self) -> Iterator[Candidate]:
        yield from self._with_other_valves(self._leaders(self._valves - 1, self._budgets[-1]))[: self.effort.parents]
        for valves in range(self._valves, max(self._valves - _MOST_FEEDS, 0) - 1, -1):
            for budget in reversed(self._budgets):
                yield from self._champions(valves, budget)

    def _is_new(self, plan: Plan, parent: Candidate) -> bool:
        """What a lower rung could have tried from the same parent was its business."""
        least = self._budgets[-2] if self.known.entries.get(parent, self._rung) < self._rung else -1
        fits = len(plan.sites) == self._valves and least < len(plan.closures) <= self._budgets[-1]
        return fits and plan.layout not in self.known.tried

    async def _grow(self) -> None:
        parents = list(dict.fromkeys(self._parents()))
        grown = await asyncio.gather(*(self._errands.run(generator.grow, parent) for parent in parents))
        # The first valve is the one that every later plan builds on, and there is only one parent for it.
        width = self.effort.width * (3 if self._valves == 1 and not self._rung else 1)
        await self._race(zip(parents, grown, strict=True), width)

    async def _race(self, offered: Iterable[tuple[Candidate, list[Offer]]], width: int) -> None:
        """Each parent's zones, and its lone valves, form a queue. Those that do well in one heat fill the next."""
        leader = self.leaders()[:1]
        hopeless = leader[0].score + 3 * self._reach if leader else float("inf")
        queues = [
            queue
            for parent, found in offered
            for kind in (True, False)
            if (
                queue := [
                    o
                    for o in found
                    if o.is_zone == kind and (o.hope < hopeless or not kind) and self._is_new(o.plan, parent)
                ]
            )
        ]
        queues = sort_ignoring_noise(queues, lambda queue: queue[0].hope, self._noise)
        guesses: list[Candidate] = []
        for share in _HEATS:
            waiting = {o.plan.layout: o for o in _in_turn(queues) if o.plan.layout not in self.known.tried}
            guesses += await self._screen([(o.plan, o.loads) for o in waiting.values()][: round(share * width)])
            reached = {guess.plan.layout: self._handicapped(guess) for guess in guesses}
            left = [queue for queue in queues if any(o.plan.layout not in self.known.tried for o in queue)]
            by_result = sort_ignoring_noise(left, partial(_best_reached, reached), self._noise)
            queues = by_result[: max(len(by_result) // 2, 2)]
        await self._finals(guesses)

    async def _improve(self) -> None:
        """Small changes and valves placed anew, for the champions and then for the next best."""
        done: set[tuple[Candidate, bool]] = set()
        races = fruitless = 0
        while races < self.effort.races:
            task = next((task for task in self._tasks() if task not in done), None)
            if task is None or fruitless == self.effort.patience:
                break
            done.add(task)
            (entry, anew), known, tried = task, len(self.known.entries), len(self.known.tried)
            await (self._regrow(entry) if anew else self._adjust(entry))
            found = list(self.known.entries)[known:]
            enough = entry.score - self.effort.worthwhile * self._scorer.baseline_leak_m3s
            # A plan that is barely better has the same neighbours.
            done |= {
                (new, kind)
                for new in found
                for kind in (False, True)
                if (entry, kind) in done
                and new.score > enough
                and (not anew or kind or new.plan.sites == entry.plan.sites)
            }
            if len(self.known.tried) > tried:
                races += 1
                fruitless = 0 if any(new.score < enough for new in found) else fruitless + 1

    def _tasks(self) -> Iterator[tuple[Candidate, bool]]:
        """Each plan to work on, and whether to place its valves anew."""
        leaders = self.leaders()
        champions = self._champions(self._valves, self._budgets[-1])
        rivals = [
            entry
            for entry in dict.fromkeys(champions + _in_turn([self._with_other_valves(leaders), leaders]))
            if entry is leaders[0]
            or (entry.score < leaders[0].score + 2 * self._reach and self.known.entries[entry] == self._rung)
        ]
        yield from ((entry, False) for entry in rivals[:_ADJUSTED_FIRST])
        yield from ((entry, anew) for entry in rivals for anew in (False, True))

    async def _adjust(self, entry: Candidate) -> None:
        plans = [plan for plan in await self._errands.run(generator.nearby, entry) if self._is_new(plan, entry)]
        guesses = await self._screen([(plan, entry.loads) for plan in plans])
        better = [guess.plan for guess in guesses if guess.score < entry.score - self._noise]
        combined = [(plan, entry.loads) for plan in _combinations(entry.plan, better) if self._is_new(plan, entry)]
        guesses += await self._screen(combined)
        await self._finals([guess for guess in guesses if guess.score < entry.score + self._reach / 3])

    async def _regrow(self, entry: Candidate) -> None:
        # Each size of plan begins at another valve, so that all get their turn as it grows.
        first, others = entry.by_boundary[:1], entry.by_boundary[1:]
        turn = self._valves * 3 % max(len(others), 1)
        chosen = (first + others[turn:] + others[:turn])[: self.effort.regrown]
        grown = await asyncio.gather(*(self._errands.run(generator.regrow, entry, site) for site in chosen))
        await self._race(((entry, found) for found in grown), self.effort.width * 2 // 3)

    async def _screen(self, candidates: Sequence[_Candidate]) -> list[Candidate]:
        candidates = list({plan.layout: (plan, loads) for plan, loads in candidates}.values())
        self.known.tried.update(plan.layout for plan, _ in candidates)
        guesses = await self._crew.each(Bench.guess, candidates, self.effort.moves_per_task)
        return sort_ignoring_noise(filter(None, guesses), self._handicapped, self._noise)

    def _handicapped(self, guess: Candidate) -> float:
        """Tuning may yet cure a station's problems, but seldom does."""
        return guess.score + (0 if guess.buildable else max(self._scorer.baseline_leak_m3s - guess.score, 0) / 2)

    def _to_beat(self, closures: int) -> Candidate | None:
        return min(self.known.credible(self._valves, closures), key=lambda entry: entry.score, default=None)

    async def _finals(self, guesses: list[Candidate]) -> None:
        """Tune the best, and those that may be the best for a budget between this rung and the last."""
        waiting, count = sort_ignoring_noise(guesses, self._handicapped, self._noise), self.effort.finalists
        thrifty, fewest = [], self._budgets[-1] + 1
        for guess in waiting:
            if len(guess.plan.closures) < fewest:
                fewest, rival = len(guess.plan.closures), self._to_beat(len(guess.plan.closures))
                thrifty += [guess] if rival is None or guess.score < rival.score - self._noise else []
        finalists = list(dict.fromkeys(waiting[:count] + thrifty[: count + 1]))
        for _ in range(self.effort.finals):
            calls = []
            for guess in finalists:
                rival = self._to_beat(len(guess.plan.closures))
                calls.append((guess.plan, guess.loads, rival.leak_m3s + self._reach / 6 if rival else float("inf")))
            tuned = [entry for entry in await self._crew.each(Bench.tuned, calls) if entry]
            self.known.entries |= {entry: self._rung for entry in tuned if entry.buildable}
            self.known.obstacles |= {HARDWARE for entry in tuned if not entry.buildable}
            # A guess is hopeful, so the next in line may beat what these came to.
            leader = self.leaders()[:1]
            waiting = [guess for guess in waiting if guess not in finalists]
            finalists = [
                guess for guess in waiting[:count] if not leader or guess.score < leader[0].score - self._noise
            ]


def _best_reached(reached: dict[Layout, float], queue: list[Offer]) -> float:
    return min(reached.get(offer.plan.layout, 1e9) for offer in queue)


def _in_turn(queues: Sequence[Sequence[_Result]]) -> list[_Result]:
    return [item for items in zip_longest(*queues) for item in items if item is not None]


def _combinations(start: Plan, better: list[Plan]) -> Iterator[Plan]:
    """Changes that each help alone, made together: two of them, four, and so on, and all."""
    plan, touched, count = start, set[int](), 0
    for other in better:
        added, removed = set(other.sites) - set(start.sites), set(start.sites) - set(other.sites)
        links = {site.link for site in added | removed} | (other.closures ^ start.closures)
        nodes = {node for site in set(plan.sites) - removed for node in (site.upstream, site.downstream)}
        if links & touched or any(site.node in nodes for site in added):
            continue
        touched, count = touched | links, count + 1
        settings = {site: other.settings_m[site.link] for site in added}
        plan = plan.changed(settings, removed, other.closures - start.closures, start.closures - other.closures)
        if count > 1 and count & (count - 1) == 0:
            yield plan
    if count > 2:
        yield plan
