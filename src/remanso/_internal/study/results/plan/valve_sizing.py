"""This module sums up the valves chosen for a duty, for a study and for the valve calculator."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption
from remanso._internal.common.units import LPS
from remanso._internal.prv.catalogue import ValveCatalogue
from remanso._internal.prv.sizing import SelectedValve, StationHardware, size_prv_station
from remanso._internal.prv.valve_duty import ValveDuty


@dataclass(frozen=True)
class SizedValve:
    """A sized valve is one size of one model, with how it works over the duty points that it serves."""

    model: str
    dn_mm: float
    """The nominal diameter."""
    full_kv_m3h_bar: float
    """The flow coefficient of the valve when it is wide open."""
    rated_flow_lps: float | None
    """The maker's highest continuous flow, or None if the maker gives none."""
    min_flow_lps: float
    max_flow_lps: float
    min_opening_percent: float
    """The smallest opening, as a share of the stroke."""
    max_opening_percent: float
    max_velocity_m_per_s: float
    """The highest velocity in the nominal diameter."""
    outlet_m: float
    """The highest outlet pressure."""
    min_drop_m: float
    """The smallest pressure drop across the valve."""
    sigma: float
    """The smallest cavitation index. Lower is worse."""
    cavitation: str
    """How badly the valve then cavitates: "none", "moderate", "severe" or "extreme"."""
    anti_cavitation_trim: bool
    """Whether the valve needs anti-cavitation trim and can be had with it."""
    problems: tuple[str, ...]
    """The codes of the ways in which the valve does not suit its duty."""


@dataclass(frozen=True)
class SizedStage:
    """A stage takes one step of the pressure drop. A station has one, or two in series."""

    valve: SizedValve
    small_valve: SizedValve | None
    """A valve in parallel with the main one for low flows, or None if none is needed."""


@dataclass(frozen=True)
class DutyPoint:
    """A duty point is a flow that a valve must pass, with the pressures at its inlet and outlet."""

    flow_lps: float
    inlet_m: float
    outlet_m: float
    kv_m3h_bar: float
    """The flow coefficient that the point calls for."""
    sigma: float
    """The cavitation index. Lower is worse."""


@dataclass(frozen=True)
class ValveSizing:
    """A valve sizing holds the valves that `remanso valve` chooses for a set of duty points."""

    kv_m3h_bar: float
    """The largest flow coefficient that any point calls for."""
    sigma: float
    """The smallest cavitation index of any point."""
    altitude_m: float
    """The height above sea level, which sets the atmospheric pressure."""
    points: tuple[DutyPoint, ...]
    stages: tuple[SizedStage, ...]
    """The valves to install, from upstream."""
    problems: tuple[str, ...]
    """The codes of the ways in which they do not suit the duty."""
    sizes: tuple[SizedValve, ...]
    """How each size in the catalogue would work if it served the whole duty alone."""
    findings: tuple[Finding, ...]


def _summarise_sized_valve(selection: SelectedValve) -> SizedValve:
    size, duty = selection.size, selection.duty
    return SizedValve(
        model=size.model,
        dn_mm=size.dn_mm,
        full_kv_m3h_bar=size.kv_m3h_bar,
        rated_flow_lps=None if size.rated_m3s is None else size.rated_m3s / LPS,
        min_flow_lps=float(duty.flow_m3s.min()) / LPS,
        max_flow_lps=float(duty.flow_m3s.max()) / LPS,
        min_opening_percent=100 * float(selection.opening.min()),
        max_opening_percent=100 * float(selection.opening.max()),
        max_velocity_m_per_s=float(selection.velocity_ms.max()),
        outlet_m=float(duty.outlet_m.max()),
        min_drop_m=float(duty.pressure_drop_m.min()),
        sigma=float(duty.sigma.min()),
        cavitation=selection.cavitation.value,
        anti_cavitation_trim=selection.needs_anti_cavitation_trim,
        problems=tuple(problem.value for problem in selection.problems),
    )


def summarise_prv_station_stages(hardware: StationHardware) -> tuple[SizedStage, ...]:
    """Return the public summary of a station's valves, stage by stage from upstream."""
    stages = []
    for valves in hardware.stages:
        main_valve = _summarise_sized_valve(valves[0])
        small_valve = _summarise_sized_valve(valves[1]) if len(valves) > 1 else None
        stages.append(SizedStage(main_valve, small_valve))
    return tuple(stages)


def size_valve_for_duty(duty: ValveDuty, catalogue: ValveCatalogue, input_findings: list[Finding]) -> ValveSizing:
    """Choose the valves for a duty, and say how every other size in the catalogue would serve it."""
    hardware = size_prv_station(duty, catalogue)
    points = zip(duty.flow_m3s / LPS, duty.inlet_m, duty.outlet_m, duty.kv_m3h_bar, duty.sigma, strict=True)
    findings = list(input_findings)
    if models_without_bands := sorted({size.model for size in catalogue if not size.has_own_bands}):
        findings.append(assumption("borrowed-bands", models_without_bands))
    return ValveSizing(
        kv_m3h_bar=float(duty.kv_m3h_bar.max()),
        sigma=float(duty.sigma.min()),
        altitude_m=duty.altitude_m,
        points=tuple(DutyPoint(*map(float, point)) for point in points),
        stages=summarise_prv_station_stages(hardware),
        problems=tuple(problem.value for problem in hardware.problems),
        sizes=tuple(_summarise_sized_valve(SelectedValve(size, duty)) for size in catalogue),
        findings=tuple(findings),
    )
