"""This module chooses the instruments that would monitor a plan, and gives the readings that the model expects."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import NO_FLOW_M3S, RunResults
from remanso._internal.io.vocabulary import normalise_name_for_matching
from remanso._internal.network.model import NodeKind, Nodes
from remanso._internal.optimization.dmas.labels import NO_DMA, dma_name
from remanso._internal.study.results.detail import StudyDetail
from remanso._internal.study.results.plan.works import PrvReset, PrvStation
from remanso._internal.study.results.study import Study, simulation_details_of_study

MonitorEntry = dict[str, Any]
"""The keys of one table of monitor.toml. A quantity is a pair of its figure and its unit."""

_NIGHT_END_S = 6 * SECONDS_PER_HOUR
"""The minimum night flow is sought between midnight and this time of day."""
_PRESSURE_SLACK_M = 1.0
"""A DMA's low pressure alarm is set this far below the lowest pressure that is expected or allowed."""
_MIN_METERED_M3S = 100 * NO_FLOW_M3S
"""A smaller flow counts as none when meters are placed."""
_MAX_TANK_VOLUME_M3 = 1e8


@dataclass
class PlannedInstrument:
    """An instrument is a flow meter, pressure gauge or level gauge at a node or link of proposal.inp."""

    name: str
    kind: str
    """What it measures: "flow", "pressure" or "level"."""
    element: str
    """The ID of its node or link."""
    is_link: bool
    sign: int = 1
    """The factor, 1 or -1, that turns the model's flow into the meter's."""
    channel_keys: dict[str, str] = field(default_factory=dict)
    """The keys of monitor.toml that tie its channel to a DMA, a tank or a valve, each with that one's name."""


class TelemetryPlan:
    """A telemetry plan holds the instruments that would monitor a study's proposal, and what they monitor.

    Attributes:
        instruments: All the meters and gauges.
        sources: The names of the meters whose flows add up to the network's supply.
        districts: The `[[districts]]` tables of monitor.toml, one for each DMA.
        tanks: Its `[[tanks]]` tables.
        valves: Its `[[valves]]` tables, one for each new or reset PRV.
    """

    def __init__(self, study: Study, whole_name: str) -> None:
        """Choose the instruments. If the study has no DMAs, the whole network is one, called `whole_name`."""
        detail = simulation_details_of_study(study)
        self._study = study
        self._run = detail.hydraulics.after
        self._network = self._run.network
        self._node_dma = _name_dma_of_each_node(detail, whole_name)
        # Shorter names come first, so that S2 comes before S10.
        dma_names = sorted(set(self._node_dma) - {""}, key=lambda name: (len(name), name))
        self._tank_names = _unique_tank_names_by_node(self._network.nodes, dma_names)

        self.instruments: list[PlannedInstrument] = []
        self.supply_meters: list[str] = []
        link_positions = detail.hydraulics.planned.link_positions
        for link in self._find_links_to_meter(
            [link_positions[link] for link in detail.hydraulics.plan.links_needing_meters]
        ):
            self._add_link_flow_meter(link)
        self._add_inflow_junction_meters()
        self.districts = [self._add_dma_critical_point_gauge(name, self._node_dma == name) for name in dma_names]
        self.tanks = [self._add_tank_level_gauge(node, name) for node, name in self._tank_names.items()]
        prvs: list[PrvStation | PrvReset] = [*study.stations, *study.resets]
        self.valves = [self._add_prv_instruments(prv) for prv in prvs]

    def _add_instrument(self, name: str, kind: str, element: str, is_link: bool, sign: int = 1, **ties: str) -> str:
        """Add an instrument and return its unique name. `ties` name the DMA, tank or valve that it monitors."""
        taken = {normalise_name_for_matching(instrument.name) for instrument in self.instruments}
        unique_name = name
        number = 2
        while normalise_name_for_matching(unique_name) in taken:
            unique_name = f"{name}-{number}"
            number += 1
        given_ties = {key: target for key, target in ties.items() if target}
        self.instruments.append(PlannedInstrument(unique_name, kind, element, is_link, sign, given_ties))
        return unique_name

    def _find_links_to_meter(self, planned_meters: list[int]) -> list[int]:
        """Return the links into or out of a DMA, a tank or a source that carry water or that the plan meters."""
        links, nodes = self._network.links, self._network.nodes
        crosses_boundary = self._node_dma[links.start] != self._node_dma[links.end]
        touches_tank_or_reservoir = ~nodes.is_junction[links.start] | ~nodes.is_junction[links.end]
        carries_water = np.abs(self._run.flow_m3s).max(axis=0) > _MIN_METERED_M3S
        is_planned = np.isin(np.arange(len(links)), planned_meters)
        needs_meter = (crosses_boundary | touches_tank_or_reservoir) & (carries_water | is_planned)
        return np.flatnonzero(needs_meter & ~links.always_closed).tolist()

    def _mean_flow_sign(self, link: int) -> int:
        """Return 1 if a link's mean flow runs from its start node to its end node or is zero, and otherwise -1."""
        return 1 if self._run.step_duration_share @ self._run.flow_m3s[:, link] >= 0 else -1

    def _orient_flow_meter(self, link: int) -> tuple[int, int, int]:
        """Return the node that a link's meter counts flow from, the node that it counts flow to, and its sign.

        A meter follows the mean flow, except that it points out of a reservoir, and out of a tank that floats on
        the network.
        """
        links, nodes = self._network.links, self._network.nodes
        upstream, downstream = int(links.start[link]), int(links.end[link])
        sign = self._mean_flow_sign(link)
        if sign < 0:
            upstream, downstream = downstream, upstream
        is_two_way = (sign * self._run.flow_m3s[:, link]).min() < -_MIN_METERED_M3S
        enters_floating_tank = downstream in self._tank_names and is_two_way and upstream not in nodes.sources
        if enters_floating_tank or nodes.kind[downstream] == NodeKind.RESERVOIR:
            return downstream, upstream, -sign
        return upstream, downstream, sign

    def _add_link_flow_meter(self, link: int) -> None:
        """Add a flow meter to a link, unless it would measure no DMA, tank or source."""
        sources = self._network.nodes.sources
        upstream, downstream, sign = self._orient_flow_meter(link)
        ties = {
            "district": self._node_dma[downstream],
            "tank": self._tank_names.get(downstream, ""),
            "out_of": self._node_dma[upstream] or self._tank_names.get(upstream, ""),
        }
        measures_supply = upstream in sources and downstream not in sources
        if not (measures_supply or any(ties.values())):
            return
        link_id = self._network.links.ids[link]
        name = self._add_instrument(f"Q-{link_id}", "flow", link_id, is_link=True, sign=sign, **ties)
        if measures_supply:
            self.supply_meters.append(name)

    def _add_inflow_junction_meters(self) -> None:
        """Add a flow meter at each junction that supplies water by a negative demand, as a well does."""
        nodes = self._network.nodes
        mean_outflow_m3s = self._run.step_duration_share @ self._run.outflow_m3s
        for node in np.flatnonzero(nodes.is_junction & (mean_outflow_m3s < -_MIN_METERED_M3S)).tolist():
            node_id = nodes.ids[node]
            name = self._add_instrument(
                f"Q-{node_id}", "flow", node_id, is_link=False, sign=-1, district=self._node_dma[node]
            )
            self.supply_meters.append(name)

    def _add_dma_critical_point_gauge(self, name: str, inside: Mask) -> MonitorEntry:
        """Add a pressure gauge at a DMA's critical point, and return the DMA's entry with its expected flows."""
        run, network = self._run, self._network
        use_lps = run.consumption_m3s[:, inside].sum(axis=1) / LPS
        leak_lps = run.leak_m3s[:, inside].sum(axis=1) / LPS
        inflow_lps = use_lps + leak_lps
        night = self._find_minimum_night_step(inflow_lps)
        length_km = float(network.pipe_length_m @ inside) / 1000
        entry = {
            "name": name,
            "length": (max(length_km, 0.01), "km"),
            "use": (run.step_duration_share @ use_lps, "l/s"),
            "night_use": (use_lps[night], "l/s"),
            "night_day_factor": self._night_day_factor_hours(leak_lps, night),
            "expected_inflow": (max(run.step_duration_share @ inflow_lps, 0), "l/s"),
            "expected_night_flow": (max(inflow_lps[night], 0), "l/s"),
        }
        served = inside & run.has_customers & network.has_real_elevation
        if served.any():
            lowest_m = np.where(served, run.pressure_m.min(axis=0), np.inf)
            critical_id = network.nodes.ids[int(lowest_m.argmin())]
            self._add_instrument(f"P-{critical_id}", "pressure", critical_id, is_link=False, district=name)
            alarm_m = min(self._study.settings.min_pressure_m, lowest_m.min()) - _PRESSURE_SLACK_M
            entry["min_pressure"] = (max(alarm_m, 0), "m")
        return entry

    def _find_minimum_night_step(self, inflow_lps: Floats) -> int:
        """Return the step of the minimum night flow, or of the lowest flow if the run has no night."""
        time_of_day_s = (self._run.time_s + self._network.times.clock_start_s) % SECONDS_PER_DAY
        is_night = time_of_day_s < _NIGHT_END_S
        if not is_night.any():
            return int(inflow_lps.argmin())
        return int(np.where(is_night, inflow_lps, np.inf).argmin())

    def _night_day_factor_hours(self, leak_lps: Floats, night: int) -> float:
        """Return how many hours at the night step's rate of leakage make up a day's leakage."""
        if leak_lps[night] > 0:
            hours = 24 * self._run.step_duration_share @ leak_lps / leak_lps[night]
            return round(float(np.clip(hours, 1, 100)), 1)
        return 24

    def _add_tank_level_gauge(self, node: int, name: str) -> MonitorEntry:
        """Add a level gauge to a tank, and return the tank's entry. An implausible volume is left out."""
        nodes = self._network.nodes
        self._add_instrument(f"N-{nodes.ids[node]}", "level", nodes.ids[node], is_link=False, tank=name)
        _, min_level_m, max_level_m = nodes.level_m[node]
        entry: MonitorEntry = {
            "name": name,
            "min_level": (min_level_m, "m"),
            "max_level": (max(max_level_m, min_level_m + 0.01), "m"),
        }
        volume_m3 = nodes.area_m2[node] * (max_level_m - min_level_m)
        if 1 <= volume_m3 < _MAX_TANK_VOLUME_M3:
            entry["volume"] = (volume_m3, "m3")
        return entry

    def _add_prv_instruments(self, prv: PrvStation | PrvReset) -> MonitorEntry:
        """Add a gauge at a PRV's outlet and any meters that it follows, and return its entry with its settings."""
        links = self._network.links
        outlet_id = self._network.nodes.ids[links.end[links.ids.index(prv.id)]]
        self._add_instrument(f"P-{prv.id}", "pressure", outlet_id, is_link=False, valve=prv.id)
        programme = prv.programme
        if programme is None:
            return {"name": prv.id, "setting": (prv.setting_m, "m")}
        if programme.times:
            times = [{"start": timed.start, "setting": (timed.setting_m, "m")} for timed in programme.times]
            return {"name": prv.id, "times": times}
        for link_id in programme.metered_links or (prv.id,):
            sign = self._mean_flow_sign(links.ids.index(link_id))
            self._add_instrument(f"Q-{link_id}", "flow", link_id, is_link=True, sign=sign, valve=prv.id)
        curve = [{"flow": (point.flow_lps, "l/s"), "setting": (point.setting_m, "m")} for point in programme.curve]
        return {"name": prv.id, "curve": curve}


def predict_instrument_readings(instrument: PlannedInstrument, run: RunResults) -> Floats | None:
    """Return what an instrument would show at each step of a run, in l/s or metres.

    It is None if the run's network lacks the instrument's node or link.
    """
    elements = run.network.links if instrument.is_link else run.network.nodes
    if instrument.element not in elements.ids:
        return None
    if instrument.is_link:
        values = run.flow_m3s / LPS
    elif instrument.kind == "flow":
        values = run.outflow_m3s / LPS
    else:
        values = run.pressure_m
    return np.asarray(instrument.sign * values[:, elements.ids.index(instrument.element)], dtype=float)


def _name_dma_of_each_node(detail: StudyDetail, whole_name: str) -> NDArray[np.object_]:
    """Return the name of the DMA of each node of the proposal. It is empty for a node in none, such as a tank."""
    network, planned = detail.hydraulics.after.network, detail.hydraulics.planned
    if detail.dma_labels is None:
        node_dma = np.full(len(network.nodes), whole_name, dtype=object)
    else:
        node_dma = np.full(len(network.nodes), "", dtype=object)
        node_dma[planned.node_positions] = ["" if label == NO_DMA else dma_name(label) for label in detail.dma_labels]
        # Both ends of a new PRV belong to the DMA of the node that it stands beside.
        for site, valve in zip(detail.hydraulics.plan.sites, planned.valves, strict=True):
            ends = [network.links.start[valve], network.links.end[valve]]
            node_dma[ends] = node_dma[planned.node_positions[site.adjacent_node]]
    node_dma[~network.nodes.is_junction] = ""
    return node_dma


def _unique_tank_names_by_node(nodes: Nodes, dma_names: list[str]) -> dict[int, str]:
    """Return each tank's name by its node. That is its ID, with " T" added if a DMA has the same name."""
    taken = {normalise_name_for_matching(name) for name in dma_names}
    tank_names = {}
    for node in nodes.tanks:
        tank_id = nodes.ids[node]
        tank_names[int(node)] = f"{tank_id} T" if normalise_name_for_matching(tank_id) in taken else tank_id
    return tank_names
