"""A trunk main with its flow control valves, as the study and the calculator give it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.main_field_check import MainFieldCheck, check_main_readings
from remanso._internal.analysis.supply.trunk_main import MainPoint, MainReach, TankInlet, analyse_main
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.main_route import fill_reach_flows
from remanso._internal.io.supply.trunk_main import MainInputs
from remanso._internal.io.vocabulary import normalise_name
from remanso._internal.prv.catalogue import ValveCatalogue
from remanso._internal.prv.duty import ValveDuty
from remanso._internal.prv.sizing import size_station
from remanso._internal.study.results.valve_sizing import Stage, stages_of

_ENOUGH = 0.98


@dataclass(frozen=True)
class Delivery:
    """A tank, and the valve that holds its inflow. Kv is the largest and sigma the smallest that it meets."""

    name: str
    level_m: float
    flow_lps: float
    head_left_m: float
    design_flow_lps: float | None
    design_head_left_m: float | None
    flow_with_no_valves_lps: float
    kv_m3h_bar: float | None
    sigma: float | None
    stages: tuple[Stage, ...]
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Main:
    """The answer of `remanso main`."""

    name: str
    length_m: float
    viscosity_mm2_per_s: float
    reaches: tuple[MainReach, ...]
    points: tuple[MainPoint, ...]
    tanks: tuple[Delivery, ...]
    diagnosis: MainFieldCheck | None
    findings: tuple[Finding, ...]


def main_of(
    facts: MainInputs,
    code: DesignCode,
    catalogue: ValveCatalogue,
    known: Mapping[str, tuple[float, float]] | None = None,
    growth: float | None = None,
) -> Main:
    """`known` are the flows of a study's tanks and zones by name, and `growth` is its own."""
    points, log = fill_reach_flows(facts.points, known or {}, facts.growth_factor or growth), list(facts.log)
    found = analyse_main(points, facts.viscosity, code)
    tanks = tuple(_delivery(inlet, catalogue, log) for inlet in found.inlets)
    checked = check_main_readings(points, facts.viscosity, facts.readings, log) if facts.readings else None
    if tanks:
        log.append(assumption("main-levels-used"))
    log += _against_need(tanks, known or {})
    sizes = [valve for tank in tanks for stage in tank.stages for valve in (stage.valve, stage.small_valve) if valve]
    if borrowed := sorted({at.model for at in catalogue if not at.has_own_bands} & {at.model for at in sizes}):
        log.append(assumption("borrowed-bands", borrowed))
    length_m = sum(point.length_m for point in points)
    return Main(
        facts.name, length_m, 1e6 * facts.viscosity, found.reaches, found.points, tanks, checked, (*found.log, *log)
    )


def _delivery(inlet: TankInlet, catalogue: ValveCatalogue, log: list[Finding]) -> Delivery:
    """The valve stands on the ground beside the tank, and must suit the source both empty and full."""
    point = inlet.point
    altitude_m = point.level_m if math.isnan(point.ground_m) else min(point.ground_m, point.level_m)
    flow, left = (
        np.tile(inlet.flows_m3s, 2),
        np.append(inlet.heads_left_m, np.add(inlet.heads_left_m, inlet.source_swing_m)),
    )
    outlet = np.full(len(flow), point.level_m - altitude_m)
    is_fed = np.tile(np.greater(inlet.heads_left_m, 0), 2) & (flow > 0)
    hardware = size_station(duty := ValveDuty(flow, outlet + left, outlet, altitude_m).select_points(is_fed), catalogue)
    problems = tuple(problem.value for problem in hardware.problems) if hardware.stages else ()
    if problems:
        log.append(
            warning("inlet-valve-problems", name=point.name, problems=tuple(Phrase(f"problem.{at}") for at in problems))
        )
    has_design = len(inlet.heads_left_m) > 1
    return Delivery(
        name=point.name,
        level_m=point.level_m,
        flow_lps=inlet.flows_m3s[0] / LPS,
        head_left_m=inlet.heads_left_m[0],
        design_flow_lps=inlet.flows_m3s[1] / LPS if has_design else None,
        design_head_left_m=inlet.heads_left_m[1] if has_design else None,
        flow_with_no_valves_lps=inlet.unthrottled_m3s / LPS,
        kv_m3h_bar=float(duty.kv_m3h_bar.max()) if hardware.stages else None,
        sigma=float(duty.sigma.min()) if hardware.stages else None,
        stages=stages_of(hardware),
        problems=problems,
    )


def _against_need(tanks: Sequence[Delivery], known: Mapping[str, tuple[float, float]]) -> list[Finding]:
    needs, found, taken = {normalise_name(name): flows for name, flows in known.items()}, [], []
    for tank in (tank for tank in tanks if normalise_name(tank.name) in needs):
        pairs = list(
            zip(
                ("today", "design"),
                (tank.flow_lps, tank.design_flow_lps),
                needs[normalise_name(tank.name)],
                strict=True,
            )
        )
        taken += [tank.name] * math.isclose(tank.flow_lps * LPS, pairs[0][2])
        found += [
            warning("tank-underfed", name=tank.name, when=Phrase(f"trunk.{when}"), flow=flow, need=need / LPS)
            for when, flow, need in pairs
            if flow is not None and flow * LPS < _ENOUGH * need
        ]
    return found + [assumption("main-flows-from-study", taken)] * bool(taken)
