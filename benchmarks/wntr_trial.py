"""Judges a candidate plan as most published studies do: edit a WNTR model, and run EPANET on it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import wntr

_SLACK_M, _TANK_SLACK = 0.03, 0.015
_FAILED = 1e6


class WntrTrial:
    def __init__(self, model: Path, min_pressure_m: float, scratch: Path) -> None:
        warnings.simplefilter("ignore")
        self.model, self._prefix = wntr.network.WaterNetworkModel(str(model)), str(scratch)
        options = self.model.options
        options.time.duration, options.quality.parameter = max(options.time.duration, 86_400), "NONE"
        options.time.report_timestep = min(options.time.hydraulic_timestep, options.time.pattern_timestep)
        options.time.report_start = 0
        self._junctions = self.model.junction_name_list
        today = self.simulate()
        self._today_m, self._today_flow = today.node["pressure"], today.link["flowrate"].mean()
        served = [
            any(demand.base_value > 0 for demand in at.demand_timeseries_list) for _, at in self.model.junctions()
        ]
        self._use = wntr.metrics.expected_demand(self.model)[self._junctions].to_numpy()[:-1].sum(axis=1).mean()
        self._floor_m = np.minimum(np.where(served, min_pressure_m, 0), self._today_m[self._junctions].min())
        self.leak_m3s = self._leak_m3s(today)
        taken = {node for _, valve in self.model.valves() for node in (valve.start_node_name, valve.end_node_name)}
        plain = [
            name
            for name, pipe in self.model.pipes()
            if pipe.initial_status == wntr.network.LinkStatus.Open and not pipe.check_valve
        ]
        free = set(self._junctions) - taken
        self.closable = plain
        self.sites = [name for name in plain if self._downstream(name) in free]
        self.site_flow_m3s = self._today_flow[self.sites].abs().to_numpy(dtype=float)

    def simulate(self) -> wntr.sim.SimulationResults:
        return wntr.sim.EpanetSimulator(self.model).run_sim(file_prefix=self._prefix, convergence_error=True)

    def judged(self, valves: Mapping[str, float], closures: set[str]) -> tuple[float, float]:
        """Leakage in m³/s, and the metres by which the rules are broken."""
        with self.built(valves, closures):
            try:
                run = self.simulate()
            except (wntr.epanet.exceptions.EpanetException, RuntimeError):
                return self.leak_m3s, _FAILED
        pressure_m = run.node["pressure"]
        broken_m = np.clip(self._floor_m - _SLACK_M - pressure_m[self._junctions].min(), 0, 100).sum()
        for name, tank in self.model.tanks():
            allowed_m = self._today_m[name].iloc[-1] - _TANK_SLACK * (tank.max_level - tank.min_level)
            broken_m += max(allowed_m - pressure_m[name].iloc[-1], 0)
        return self._leak_m3s(run), float(np.nan_to_num(broken_m, nan=_FAILED))

    @contextmanager
    def built(self, valves: Mapping[str, float], closures: set[str]) -> Iterator[None]:
        """Each valve's setting runs from 0, its outlet's floor, to 1, its highest pressure today."""
        model, moved = self.model, {}
        for name, share in valves.items():
            outlet = model.get_node(self._downstream(name))
            if outlet in moved.values():
                continue
            low_m, high_m = self._floor_m[outlet.name], self._today_m[outlet.name].max()
            inlet, pipe = f"ga{len(moved)}", model.get_link(name)
            model.add_junction(inlet, elevation=outlet.elevation)
            setattr(pipe, self._end(name), model.get_node(inlet))
            model.add_valve(inlet, inlet, outlet.name, pipe.diameter, "PRV", 0, low_m + share * (high_m - low_m))
            moved[name] = outlet
        for name in closures:
            model.get_link(name).initial_status = wntr.network.LinkStatus.Closed
        try:
            yield
        finally:
            for name in closures:
                model.get_link(name).initial_status = wntr.network.LinkStatus.Open
            for place, (name, outlet) in enumerate(moved.items()):
                setattr(model.get_link(name), self._end(name), outlet)
                model.remove_link(f"ga{place}")
                model.remove_node(f"ga{place}")

    def _end(self, pipe: str) -> str:
        return "end_node" if self._today_flow[pipe] >= 0 else "start_node"

    def _downstream(self, pipe: str) -> str:
        return str(getattr(self.model.get_link(pipe), self._end(pipe)).name)

    def _leak_m3s(self, run: wntr.sim.SimulationResults) -> float:
        return float(run.node["demand"][self._junctions].to_numpy(dtype=float)[:-1].sum(axis=1).mean() - self._use)
