"""A fresh run of a plan's own file, and what the rules say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from remanso._internal.common.findings import InputError
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.hydraulics.simulation import simulate
from remanso._internal.hydraulics.snapshot_solver import LoadCase
from remanso._internal.network.connectivity import pressure_zones
from remanso._internal.network.plan import Plan, PlannedNetwork, apply_plan
from remanso._internal.optimization.bench import Bench
from remanso._internal.optimization.rules import Verdict
from remanso._internal.optimization.station_duty import duty_at_loads, duty_in_run
from remanso._internal.prv.sizing import StationHardware, size_station


@dataclass(frozen=True, eq=False)
class PlanRun:
    plan: Plan
    planned: PlannedNetwork
    run: RunResults
    verdict: Verdict
    troublesome: tuple[LoadCase, ...] = ()
    hardware: tuple[StationHardware, ...] = ()

    @property
    def leak_m3s(self) -> float:
        return self.run.leakage_m3_per_day / SECONDS_PER_DAY

    @property
    def open_kv_m3h_bar(self) -> list[float]:
        """Of each station. The plan's file leaves it out, since a station that suits its loads is never wide open."""
        return [station.open_kv_m3h_bar for station in self.hardware]


def hear(bench: Bench, plan: Plan) -> PlanRun | None:
    """None if EPANET cannot solve the plan at all."""
    return completed(bench, hearing) if (hearing := ordinary_run(bench, plan)) else None


def completed(bench: Bench, hearing: PlanRun) -> PlanRun:
    """A plan passes only under every fire, but most that fail do so under the first few."""
    if hearing.verdict.violation:
        return hearing
    plan, planned, run, baseline = hearing.plan, hearing.planned, hearing.run, bench.baseline
    at_peak_m = run.pressure_m[run.step_at(baseline.time_s[baseline.peak_step]), planned.node_of]
    if bench.brief.fires and (
        suspects := bench.stresses.suspects(at_peak_m, pressure_zones(planned.network)[planned.node_of])
    ):
        first = under_stress(bench, plan, planned, run, suspects)
        if first.verdict.violation or not bench.brief.can_build(plan, first.hardware):
            return first
    return under_stress(bench, plan, planned, run, bench.brief.fires)


def ordinary_run(bench: Bench, plan: Plan) -> PlanRun | None:
    """With no fires, no future demand and no hardware, until it is `completed`."""
    planned = apply_plan(bench.network, plan)
    try:
        run = simulate(planned.network)
    except InputError:
        return None
    verdict = bench.rules.judge(planned, run)
    troublesome = (LoadCase(verdict.worst_step),) if verdict.violation and verdict.worst_step is not None else ()
    return PlanRun(plan, planned, run, verdict, troublesome)


def under_stress(
    bench: Bench, plan: Plan, planned: PlannedNetwork, run: RunResults, fires: Sequence[LoadCase]
) -> PlanRun:
    """The verdict of the fires and the future demand alone, and the stations that all the loads call for."""
    baseline = bench.baseline
    at_peak = plan.held_at(int(baseline.time_s[baseline.peak_step]), bench.network.times.clock_start_s)
    ordeal = bench.stresses.at_peak(at_peak, baseline.peak_step, fires)
    duties = [duty_in_run(run, valve) for valve in planned.valves]
    at_night = plan.held_at(int(baseline.time_s[baseline.night_step]), bench.network.times.clock_start_s)
    quiet = bench.solver.solve(at_night, bench.brief.nights) if bench.brief.nights and plan.sites else None
    for solved in filter(None, (ordeal.hardest, quiet)):
        duties = [duty.joined(duty_at_loads(solved, at)) for at, duty in enumerate(duties, len(bench.network.links))]
    hardware = tuple(size_station(duty, bench.brief.catalogue) for duty in duties)
    return PlanRun(plan, planned, run, ordeal.verdict, ordeal.troublesome, hardware)
