"""A trunk main with its flow control valves, as the study and the calculator give it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.main_field_check import Diagnosis, diagnosis
from remanso._internal.analysis.supply.trunk_main import Inlet, MainPoint, MainReach, course
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.main_route import with_flows
from remanso._internal.io.supply.trunk_main import MainFacts
from remanso._internal.io.vocabulary import key_of
from remanso._internal.prv.catalogue import Catalogue
from remanso._internal.prv.duty import Duty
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
    diagnosis: Diagnosis | None
    findings: tuple[Finding, ...]


def main_of(
    facts: MainFacts,
    code: DesignCode,
    catalogue: Catalogue,
    known: Mapping[str, tuple[float, float]] | None = None,
    growth: float | None = None,
) -> Main:
    """`known` are the flows of a study's tanks and zones by name, and `growth` is its own."""
    points, log = with_flows(facts.points, known or {}, facts.growth or growth), list(facts.log)
    found = course(points, facts.viscosity, code)
    tanks = tuple(_delivery(inlet, catalogue, log) for inlet in found.inlets)
    checked = diagnosis(points, facts.viscosity, facts.readings, log) if facts.readings else None
    if tanks:
        log.append(assumption("main-levels-used"))
    log += _against_need(tanks, known or {})
    sizes = [valve for tank in tanks for stage in tank.stages for valve in (stage.valve, stage.small_valve) if valve]
    if borrowed := sorted({at.model for at in catalogue if not at.has_own_bands} & {at.model for at in sizes}):
        log.append(assumption("borrowed-bands", borrowed))
    length_m = sum(point.length_m for point in points)
    return Main(
        facts.name, length_m, 1e6 * facts.viscosity, found.reaches, found.stations, tanks, checked, (*found.log, *log)
    )


def _delivery(inlet: Inlet, catalogue: Catalogue, log: list[Finding]) -> Delivery:
    """The valve stands on the ground beside the tank, and must suit the source both empty and full."""
    point = inlet.point
    altitude_m = point.level_m if math.isnan(point.ground_m) else min(point.ground_m, point.level_m)
    flow, left = np.tile(inlet.flows_m3s, 2), np.append(inlet.left_m, np.add(inlet.left_m, inlet.swing_m))
    outlet = np.full(len(flow), point.level_m - altitude_m)
    is_fed = np.tile(np.greater(inlet.left_m, 0), 2) & (flow > 0)
    hardware = size_station(duty := Duty(flow, outlet + left, outlet, altitude_m).at(is_fed), catalogue)
    problems = tuple(problem.value for problem in hardware.problems) if hardware.stages else ()
    if problems:
        log.append(
            warning("inlet-valve-problems", name=point.name, problems=tuple(Phrase(f"problem.{at}") for at in problems))
        )
    has_design = len(inlet.left_m) > 1
    return Delivery(
        name=point.name,
        level_m=point.level_m,
        flow_lps=inlet.flows_m3s[0] / LPS,
        head_left_m=inlet.left_m[0],
        design_flow_lps=inlet.flows_m3s[1] / LPS if has_design else None,
        design_head_left_m=inlet.left_m[1] if has_design else None,
        flow_with_no_valves_lps=inlet.unthrottled_m3s / LPS,
        kv_m3h_bar=float(duty.kv_m3h_bar.max()) if hardware.stages else None,
        sigma=float(duty.sigma.min()) if hardware.stages else None,
        stages=stages_of(hardware),
        problems=problems,
    )


def _against_need(tanks: Sequence[Delivery], known: Mapping[str, tuple[float, float]]) -> list[Finding]:
    needs, found, taken = {key_of(name): flows for name, flows in known.items()}, [], []
    for tank in (tank for tank in tanks if key_of(tank.name) in needs):
        pairs = list(
            zip(("today", "design"), (tank.flow_lps, tank.design_flow_lps), needs[key_of(tank.name)], strict=True)
        )
        taken += [tank.name] * math.isclose(tank.flow_lps * LPS, pairs[0][2])
        found += [
            warning("tank-underfed", name=tank.name, when=Phrase(f"trunk.{when}"), flow=flow, need=need / LPS)
            for when, flow, need in pairs
            if flow is not None and flow * LPS < _ENOUGH * need
        ]
    return found + [assumption("main-flows-from-study", taken)] * bool(taken)
