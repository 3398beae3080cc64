"""Sized valves, as the study and the calculator give them."""

from __future__ import annotations

from dataclasses import dataclass

from remanso._internal.common.findings import Finding, assumption
from remanso._internal.common.units import LPS
from remanso._internal.prv.catalogue import ValveCatalogue
from remanso._internal.prv.duty import ValveDuty
from remanso._internal.prv.sizing import SelectedValve, StationHardware, size_station


@dataclass(frozen=True)
class SizedValve:
    """One size of one model, over the duty points that it serves."""

    model: str
    dn_mm: float
    full_kv_m3h_bar: float
    rated_flow_lps: float | None
    min_flow_lps: float
    max_flow_lps: float
    min_opening_percent: float
    max_opening_percent: float
    max_velocity_m_per_s: float
    outlet_m: float
    min_drop_m: float
    sigma: float
    cavitation: str
    anti_cavitation_trim: bool
    problems: tuple[str, ...]


@dataclass(frozen=True)
class Stage:
    valve: SizedValve
    small_valve: SizedValve | None
    """Beside the main one, for low flows."""


@dataclass(frozen=True)
class DutyPoint:
    flow_lps: float
    inlet_m: float
    outlet_m: float
    kv_m3h_bar: float
    sigma: float


@dataclass(frozen=True)
class Sizing:
    """The answer of `remanso valve`. Kv is the largest and sigma the smallest among the points."""

    kv_m3h_bar: float
    sigma: float
    altitude_m: float
    points: tuple[DutyPoint, ...]
    stages: tuple[Stage, ...]
    problems: tuple[str, ...]
    sizes: tuple[SizedValve, ...]
    findings: tuple[Finding, ...]


def sized_valve(selection: SelectedValve) -> SizedValve:
    size, duty = selection.size, selection.duty
    return SizedValve(
        model=size.model,
        dn_mm=size.dn_mm,
        full_kv_m3h_bar=size.kv_m3h_bar,
        rated_flow_lps=size.rated_m3s and size.rated_m3s / LPS,
        min_flow_lps=float(duty.flow_m3s.min()) / LPS,
        max_flow_lps=float(duty.flow_m3s.max()) / LPS,
        min_opening_percent=100 * float(selection.opening.min()),
        max_opening_percent=100 * float(selection.opening.max()),
        max_velocity_m_per_s=float(selection.velocity_ms.max()),
        outlet_m=float(duty.outlet_m.max()),
        min_drop_m=float(duty.drop_m.min()),
        sigma=float(duty.sigma.min()),
        cavitation=selection.cavitation.value,
        anti_cavitation_trim=selection.needs_trim,
        problems=tuple(problem.value for problem in selection.problems),
    )


def stages_of(hardware: StationHardware) -> tuple[Stage, ...]:
    return tuple(Stage(sized_valve(main), sized_valve(small[0]) if small else None) for main, *small in hardware.stages)


def sizing(duty: ValveDuty, catalogue: ValveCatalogue, log: list[Finding]) -> Sizing:
    hardware = size_station(duty, catalogue)
    points = zip(duty.flow_m3s / LPS, duty.inlet_m, duty.outlet_m, duty.kv_m3h_bar, duty.sigma, strict=True)
    borrowed = sorted({size.model for size in catalogue if not size.has_own_bands})
    return Sizing(
        kv_m3h_bar=float(duty.kv_m3h_bar.max()),
        sigma=float(duty.sigma.min()),
        altitude_m=duty.altitude_m,
        points=tuple(DutyPoint(*map(float, point)) for point in points),
        stages=stages_of(hardware),
        problems=tuple(problem.value for problem in hardware.problems),
        sizes=tuple(sized_valve(SelectedValve(size, duty)) for size in catalogue),
        findings=(*log, *([assumption("borrowed-bands", borrowed)] if borrowed else [])),
    )
