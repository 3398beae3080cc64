"""The instruments that would follow a plan, and what the model expects of them."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.io.vocabulary import normalise_name
from remanso._internal.network.model import NodeKind
from remanso._internal.optimization.dmas.labels import NO_DMA, dma_name
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.works import Reset, Station

Keys = dict[str, Any]
_NIGHT_END_S, _PRESSURE_SLACK_M = 6 * SECONDS_PER_HOUR, 1.0


@dataclass
class Instrument:
    """At an element of proposal.inp. `sign` turns the model's flow into the meter's."""

    name: str
    kind: str
    element: str
    is_link: bool
    sign: int = 1
    ties: dict[str, str] = field(default_factory=dict)


class Telemetry:
    def __init__(self, study: Study, whole_name: str) -> None:
        detail = study_detail(study)
        self._study, self._run, self._built = study, detail.hydraulics.after, detail.hydraulics.after.network
        planned, labels, nodes = detail.hydraulics.planned, detail.dma_labels, self._built.nodes
        self._area = np.full(len(nodes), whole_name if labels is None else "", dtype=object)
        if labels is not None:
            self._area[planned.node_positions] = ["" if at == NO_DMA else dma_name(at) for at in labels]
            for site, valve in zip(detail.hydraulics.plan.sites, planned.valves, strict=True):
                ends = [self._built.links.start[valve], self._built.links.end[valve]]
                self._area[ends] = self._area[planned.node_positions[site.node]]
        self._area[~nodes.is_junction] = ""
        names = sorted(set(self._area) - {""}, key=lambda name: (len(name), name))
        self._tanks = {
            int(at): nodes.ids[at] + " T" * (normalise_name(nodes.ids[at]) in map(normalise_name, names))
            for at in nodes.tanks
        }
        self.instruments, self.sources = list[Instrument](), list[str]()
        self._add_meters([planned.link_positions[link] for link in detail.hydraulics.plan.metered])
        self.districts = [self._district(name, self._area == name) for name in names]
        self.tanks = [keys for node, name in self._tanks.items() if (keys := self._tank(node, name))]
        self.valves = [self._valve(work) for work in list[Station | Reset]([*study.stations, *study.resets])]

    def _add(self, prefix: str, kind: str, element: str, is_link: bool, sign: int = 1, **ties: str) -> str:
        """`prefix` is a letter to put before the element's ID, or a whole name."""
        name, taken = (
            f"{prefix}-{element}" if len(prefix) == 1 else prefix,
            {normalise_name(at.name) for at in self.instruments},
        )
        name = next(
            own
            for own in (name, *(f"{name}-{n}" for n in range(2, len(taken) + 3)))
            if normalise_name(own) not in taken
        )
        self.instruments.append(
            Instrument(name, kind, element, is_link, sign, {key: at for key, at in ties.items() if at})
        )
        return name

    def _add_meters(self, metered: list[int]) -> None:
        """On every link that carries water into or out of a district, a tank or a source."""
        links, nodes, run, area = self._built.links, self._built.nodes, self._run, self._area
        is_edge = (
            (area[links.start] != area[links.end]) | ~nodes.is_junction[links.start] | ~nodes.is_junction[links.end]
        )
        is_used = (np.abs(run.flow_m3s).max(axis=0) > 100 * NO_FLOW_M3S) | np.isin(np.arange(len(links)), metered)
        for link in np.flatnonzero(is_edge & is_used & ~links.always_closed).tolist():
            sign = 1 if run.weight @ run.flow_m3s[:, link] >= 0 else -1
            outer, inner = (int(links.start[link]), int(links.end[link]))[::sign]
            is_two_way = (sign * run.flow_m3s[:, link]).min() < -100 * NO_FLOW_M3S
            if (inner in self._tanks and is_two_way and outer not in nodes.sources) or nodes.kind[
                inner
            ] == NodeKind.RESERVOIR:
                outer, inner, sign = inner, outer, -sign
            ties = {
                "district": area[inner],
                "tank": self._tanks.get(inner, ""),
                "out_of": area[outer] or self._tanks.get(outer, ""),
            }
            name = self._add("Q", "flow", links.ids[link], True, sign, **ties)
            self.sources += [name] * (outer in nodes.sources and inner not in nodes.sources)
            if not (self.instruments[-1].ties or name in self.sources):
                self.instruments.pop()
        for node in np.flatnonzero(nodes.is_junction & (run.weight @ run.outflow_m3s < -100 * NO_FLOW_M3S)).tolist():
            self.sources.append(self._add("Q", "flow", nodes.ids[node], False, -1, district=area[node]))

    def _district(self, name: str, inside: Mask) -> Keys:
        run, network = self._run, self._built
        use, leak = (own[:, inside].sum(axis=1) / LPS for own in (run.use_m3s, run.leak_m3s))
        is_night = (run.time_s + network.times.clock_start_s) % SECONDS_PER_DAY < _NIGHT_END_S
        night = int(np.where(is_night | ~is_night.any(), use + leak, np.inf).argmin())
        keys = {
            "name": name,
            "length": (max(float(network.pipe_length_m @ inside) / 1000, 0.01), "km"),
            "use": (run.weight @ use, "l/s"),
            "night_use": (use[night], "l/s"),
            "night_day_factor": round(float(np.clip(24 * run.weight @ leak / leak[night], 1, 100)), 1)
            if leak[night] > 0
            else 24,
            "expected_inflow": (max(run.weight @ (use + leak), 0), "l/s"),
            "expected_night_flow": (max((use + leak)[night], 0), "l/s"),
        }
        if (served := inside & run.has_customers & network.is_surveyed).any():
            lowest_m = np.where(served, run.pressure_m.min(axis=0), np.inf)
            self._add("P", "pressure", network.nodes.ids[int(lowest_m.argmin())], False, district=name)
            keys["min_pressure"] = (
                max(min(self._study.settings.min_pressure_m, lowest_m.min()) - _PRESSURE_SLACK_M, 0),
                "m",
            )
        return keys

    def _tank(self, node: int, name: str) -> Keys:
        (_, low, high), area = self._built.nodes.level_m[node], self._built.nodes.area_m2[node]
        keys: Keys = {"name": name, "min_level": (low, "m"), "max_level": (max(high, low + 0.01), "m")}
        self._add("N", "level", self._built.nodes.ids[node], False, tank=name)
        return keys | ({"volume": (area * (high - low), "m3")} if 1 <= area * (high - low) < 1e8 else {})

    def _valve(self, work: Station | Reset) -> Keys:
        links, programme = self._built.links, work.programme
        self._add(
            f"P-{work.id}", "pressure", self._built.nodes.ids[links.end[links.ids.index(work.id)]], False, valve=work.id
        )
        if programme is None:
            return {"name": work.id, "setting": (work.setting_m, "m")}
        if programme.times:
            return {
                "name": work.id,
                "times": [{"start": at.start, "setting": (at.setting_m, "m")} for at in programme.times],
            }
        for link in programme.metered_links or (work.id,):
            sign = 1 if self._run.weight @ self._run.flow_m3s[:, links.ids.index(link)] >= 0 else -1
            self._add("Q", "flow", link, True, sign, valve=work.id)
        return {
            "name": work.id,
            "curve": [{"flow": (at.flow_lps, "l/s"), "setting": (at.setting_m, "m")} for at in programme.curve],
        }


def reading(instrument: Instrument, run: RunResults) -> Floats | None:
    """What it would show at each step of a run, or None if that network lacks its place."""
    ids = (run.network.links if instrument.is_link else run.network.nodes).ids
    if instrument.element not in ids:
        return None
    table = (
        run.flow_m3s / LPS
        if instrument.is_link
        else run.outflow_m3s / LPS
        if instrument.kind == "flow"
        else run.pressure_m
    )
    return np.asarray(instrument.sign * table[:, ids.index(instrument.element)], dtype=float)
