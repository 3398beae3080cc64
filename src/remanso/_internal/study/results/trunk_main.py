"""This module sums up a trunk main and sizes its tanks' inlet valves, for a study and for the calculator."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from remanso._internal.analysis.supply.main_field_check import MainFieldCheck, check_trunk_main_field_readings
from remanso._internal.analysis.supply.trunk_main import MainPoint, MainReach, TankInlet, analyse_trunk_main_hydraulics
from remanso._internal.common.findings import Finding, assumption, warning
from remanso._internal.common.i18n import Phrase
from remanso._internal.common.units import LPS
from remanso._internal.io.reference.design_code import DesignCode
from remanso._internal.io.supply.trunk_main import TrunkMainInputs
from remanso._internal.io.supply.trunk_main_route import fill_missing_flows_along_main
from remanso._internal.io.vocabulary import normalise_name_for_matching
from remanso._internal.prv.catalogue import ValveCatalogue
from remanso._internal.prv.sizing import size_prv_station
from remanso._internal.prv.valve_duty import ValveDuty
from remanso._internal.study.results.plan.valve_sizing import SizedStage, summarise_prv_station_stages

_ENOUGH_SHARE = 0.98
"""A tank that is sent less than this share of what its zone needs is underfed."""


@dataclass(frozen=True)
class TankDelivery:
    """A delivery is what a trunk main brings to one tank, with the valve that controls that inflow."""

    name: str
    level_m: float
    """The elevation of the tank's highest water level."""
    flow_lps: float
    head_left_m: float
    """The head that the valve must take off at today's flow, with the source at its lowest."""
    design_flow_lps: float | None
    """The inflow in the design year, or None if there is no design year."""
    design_head_left_m: float | None
    """The head to take off at that flow."""
    flow_with_no_valves_lps: float
    """The flow that the tank would take if no tank had a valve."""
    kv_m3h_bar: float | None
    """The largest flow coefficient that the valve must have, or None if no water passes it."""
    sigma: float | None
    """The smallest cavitation index that it meets, or None likewise. Lower is worse."""
    stages: tuple[SizedStage, ...]
    """The valves to install, from upstream."""
    problems: tuple[str, ...]
    """The codes of the ways in which they do not suit their duty."""


@dataclass(frozen=True)
class TrunkMain:
    """A trunk main holds the head losses, grade line and tank inlets that `remanso main` gives."""

    name: str
    length_m: float
    viscosity_mm2_per_s: float
    """The kinematic viscosity of the water."""
    reaches: tuple[MainReach, ...]
    points: tuple[MainPoint, ...]
    tanks: tuple[TankDelivery, ...]
    diagnosis: MainFieldCheck | None
    """The comparison with field readings, or None if there are none."""
    findings: tuple[Finding, ...]


def design_trunk_main(
    inputs: TrunkMainInputs,
    code: DesignCode,
    catalogue: ValveCatalogue,
    study_flows_m3s: Mapping[str, tuple[float, float]] | None = None,
    study_growth: float | None = None,
) -> TrunkMain:
    """Work out a trunk main's hydraulics, size the valve at each tank, and check any field readings.

    Args:
        inputs: The main's route, flows and readings.
        code: The design code, which sets the limits.
        catalogue: The valves to choose from.
        study_flows_m3s: The peak-day flow of a study's tanks and zones by name, today and in the design year.
        study_growth: The study's use in the design year as a multiple of today's. The main's own growth comes first.
    """
    study_flows_m3s = study_flows_m3s or {}
    points = fill_missing_flows_along_main(inputs.points, study_flows_m3s, inputs.growth_factor or study_growth)
    findings = list(inputs.findings)
    hydraulics = analyse_trunk_main_hydraulics(points, inputs.viscosity, code)
    tanks = tuple(_size_tank_inlet_valve(inlet, catalogue, findings) for inlet in hydraulics.inlets)
    field_check = None
    if inputs.readings:
        field_check = check_trunk_main_field_readings(points, inputs.viscosity, inputs.readings, findings)
    if tanks:
        findings.append(assumption("main-levels-used"))
    findings += _warn_of_underfed_tanks(tanks, study_flows_m3s)
    models_without_bands = {size.model for size in catalogue if not size.has_own_bands}
    if borrowing_models := sorted(models_without_bands & _chosen_tank_inlet_valve_models(tanks)):
        findings.append(assumption("borrowed-bands", borrowing_models))
    return TrunkMain(
        name=inputs.name,
        length_m=sum(point.length_m for point in points),
        viscosity_mm2_per_s=1e6 * inputs.viscosity,
        reaches=hydraulics.reaches,
        points=hydraulics.points,
        tanks=tanks,
        diagnosis=field_check,
        findings=(*hydraulics.findings, *findings),
    )


def _size_tank_inlet_valve(inlet: TankInlet, catalogue: ValveCatalogue, findings: list[Finding]) -> TankDelivery:
    """Choose the valve at a tank's inlet, and add a warning to `findings` if it does not suit its duty."""
    point = inlet.point
    duty = _tank_inlet_valve_duty(inlet)
    hardware = size_prv_station(duty, catalogue)
    problems = tuple(problem.value for problem in hardware.problems) if hardware.stages else ()
    if problems:
        phrases = tuple(Phrase(f"problem.{problem}") for problem in problems)
        findings.append(warning("inlet-valve-problems", name=point.name, problems=phrases))
    design_flow_lps = design_head_left_m = None
    has_design_year = len(inlet.heads_left_m) > 1
    if has_design_year:
        design_flow_lps = inlet.flows_m3s[1] / LPS
        design_head_left_m = inlet.heads_left_m[1]
    return TankDelivery(
        name=point.name,
        level_m=point.level_m,
        flow_lps=inlet.flows_m3s[0] / LPS,
        head_left_m=inlet.heads_left_m[0],
        design_flow_lps=design_flow_lps,
        design_head_left_m=design_head_left_m,
        flow_with_no_valves_lps=inlet.unthrottled_m3s / LPS,
        kv_m3h_bar=float(duty.kv_m3h_bar.max()) if hardware.stages else None,
        sigma=float(duty.sigma.min()) if hardware.stages else None,
        stages=summarise_prv_station_stages(hardware),
        problems=problems,
    )


def _tank_inlet_valve_duty(inlet: TankInlet) -> ValveDuty:
    """Return the duty of a valve on the ground beside a tank, at each flow with the source both empty and full.

    A flow that the main cannot deliver with the source empty is left out.
    """
    point = inlet.point
    altitude_m = point.level_m if math.isnan(point.ground_m) else min(point.ground_m, point.level_m)
    flow_m3s = np.tile(inlet.flows_m3s, 2)
    drop_when_full_m = np.add(inlet.heads_left_m, inlet.source_swing_m)
    drop_m = np.append(inlet.heads_left_m, drop_when_full_m)
    outlet_m = np.full(len(flow_m3s), point.level_m - altitude_m)
    has_head_left = np.tile(np.greater(inlet.heads_left_m, 0), 2)
    duty = ValveDuty(flow_m3s, outlet_m + drop_m, outlet_m, altitude_m)
    return duty.select_operating_points(has_head_left & (flow_m3s > 0))


def _chosen_tank_inlet_valve_models(tanks: Sequence[TankDelivery]) -> set[str]:
    models = set()
    for tank in tanks:
        for stage in tank.stages:
            models.add(stage.valve.model)
            if stage.small_valve:
                models.add(stage.small_valve.model)
    return models


def _warn_of_underfed_tanks(
    tanks: Sequence[TankDelivery], study_flows_m3s: Mapping[str, tuple[float, float]]
) -> list[Finding]:
    """Warn of each tank that is sent less than the study says it needs, and list those whose flow is the study's."""
    needs_by_name = {normalise_name_for_matching(name): flows for name, flows in study_flows_m3s.items()}
    findings = []
    tanks_with_study_flow = []
    for tank in tanks:
        needs_m3s = needs_by_name.get(normalise_name_for_matching(tank.name))
        if needs_m3s is None:
            continue
        today_m3s, design_m3s = needs_m3s
        if math.isclose(tank.flow_lps * LPS, today_m3s):
            tanks_with_study_flow.append(tank.name)
        cases = (("today", tank.flow_lps, today_m3s), ("design", tank.design_flow_lps, design_m3s))
        for horizon, flow_lps, need_m3s in cases:
            if flow_lps is not None and flow_lps * LPS < _ENOUGH_SHARE * need_m3s:
                when = Phrase(f"trunk.{horizon}")
                findings.append(warning("tank-underfed", name=tank.name, when=when, flow=flow_lps, need=need_m3s / LPS))
    if tanks_with_study_flow:
        findings.append(assumption("main-flows-from-study", tanks_with_study_flow))
    return findings
