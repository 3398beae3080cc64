"""This module finds the DMAs of a network: the parts whose whole inflow is metered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.logs.channel import (
    average_readings_by_hour,
    interpolate_missing_hourly_values,
    longest_gap_in_readings_hours,
)
from remanso._internal.network import connectivity
from remanso._internal.network.model import Network, NodeKind

_MAX_GAP_HOURS = 3
_MIN_COVERAGE = 0.9
"""A log covers the model's period if it has readings in this share of its hours."""
_NO_SUPPLY_SHARE = 0.01
"""An hour has no supply if its inflow is under this share of the peak."""
_INTERMITTENT_HOURS = 3
"""Supply that stops for this many hours a day cannot be calibrated."""
_MIN_MODELLED_SHARE = 0.2
"""A meter's direction is in doubt if the model carries less than this share of its flow that way."""
_NEGLIGIBLE_UNMETERED_SHARE = 0.005


@dataclass(frozen=True, eq=False)
class InflowMeter:
    """An inflow meter holds a flow meter's hourly means, and the direction in which it counts."""

    readings: MappedChannel
    sign: float
    """This is 1 if the meter counts from its link's start to its end, and -1 if the other way."""
    hourly_flow_m3s: Floats
    """This is the mean flow, in m³/s, in each hour of the cycle, from the start of the run."""

    def modelled_flow_m3s(self, run: RunResults) -> Floats:
        """Return the flow, in m³/s, that the meter would read at each step of the run."""
        if self.readings.link is not None:
            return np.asarray(self.sign * run.flow_m3s[:, self.readings.link], dtype=float)
        sources = run.network.nodes.sources if self.readings.node is None else [self.readings.node]
        return np.asarray(-run.outflow_m3s[:, sources].sum(axis=1, dtype=float))


@dataclass(frozen=True, eq=False)
class MeteredDma:
    """A metered DMA is a part of the network that flow meters and closed links enclose."""

    name: str
    nodes: Mask
    meters: list[tuple[InflowMeter, float]]
    """Each meter comes with 1 if it counts water in, and -1 if out."""
    has_tank: bool

    @property
    def is_fitted_by_volume(self) -> bool:
        """Return whether only the day's volume can be fitted, and not each hour's flow.

        A tank parts the hour's inflow from the hour's use, and a meter that is seldom read does not show it.
        """
        return self.has_tank or any(meter.readings.channel.is_coarse for meter, _ in self.meters)

    @property
    def hourly_inflow_m3s(self) -> Floats:
        """Return the metered net inflow, in m³/s, in each hour of the cycle."""
        inflows_m3s = [direction * meter.hourly_flow_m3s for meter, direction in self.meters]
        return np.asarray(np.sum(inflows_m3s, axis=0))

    def modelled_inflow_m3s(self, run: RunResults) -> Floats:
        """Return the model's net inflow through the meters in each hour of the cycle."""
        inflows_m3s = [direction * meter.modelled_flow_m3s(run) for meter, direction in self.meters]
        return run.hourly_means(np.sum(inflows_m3s, axis=0), len(self.hourly_inflow_m3s))


def hourly_inflow_meters_from_logs(
    channels: list[MappedChannel], run: RunResults, findings: list[Finding]
) -> list[InflowMeter]:
    """Average each flow channel by the hour, fill its short gaps, find its direction, and add to `findings`.

    The cycle is the model's whole period if the logs cover it, and otherwise one typical day.
    """
    period_hours = run.network.times.whole_day_duration_s // SECONDS_PER_HOUR
    cycles = [average_readings_by_hour(mapped.time_s, mapped.values, period_hours) for mapped in channels]
    if not all(_has_readings_for_most_hours(hourly) for hourly in cycles):
        cycles = [average_readings_by_hour(mapped.time_s, mapped.values) for mapped in channels]
    meters = []
    for mapped, hourly in zip(channels, cycles, strict=True):
        gap_hours = longest_gap_in_readings_hours(hourly)
        if gap_hours > _MAX_GAP_HOURS:
            raise InputError(error("log-too-short", file=mapped.channel.file, name=mapped.name, hours=gap_hours))
        missing_hours = int(np.isnan(hourly).sum())
        if missing_hours:
            findings.append(assumption("hours-filled", name=mapped.name, count=missing_hours))
        sign = _flow_meter_direction_sign(mapped, float(np.nanmean(hourly)), run, findings)
        meters.append(InflowMeter(mapped, sign, interpolate_missing_hourly_values(hourly)))
    return meters


def _has_readings_for_most_hours(hourly: Floats) -> bool:
    """Return whether nearly every hour has a reading, and no gap is long."""
    return bool(np.isfinite(hourly).mean() >= _MIN_COVERAGE) and longest_gap_in_readings_hours(hourly) <= _MAX_GAP_HOURS


def _flow_meter_direction_sign(
    mapped: MappedChannel, mean_m3s: float, run: RunResults, findings: list[Finding]
) -> float:
    """Return 1 if the meter counts from its link's start to its end, or else -1. Warn if the model disagrees.

    A source's meter counts what it gives, whatever a model with no leaks yet says. Any other follows the model.
    """
    network, link = run.network, mapped.link
    if link is None or mean_m3s < 0:
        return 1.0
    links = network.links
    start, end = links.start[link], links.end[link]
    is_other_link = np.arange(len(links)) != link
    component = connectivity.label_connected_nodes(network, ~links.always_closed & is_other_link)
    starts_at_source = _has_reservoir_and_no_demand(network, component == component[start])
    ends_at_source = _has_reservoir_and_no_demand(network, component == component[end])
    modelled_m3s = float(run.step_duration_share @ run.flow_m3s[:, link])
    is_reversed = modelled_m3s < 0
    if starts_at_source != ends_at_source:
        is_reversed = ends_at_source
    sign = -1.0 if is_reversed else 1.0
    if sign * modelled_m3s < _MIN_MODELLED_SHARE * mean_m3s:
        from_id, to_id = network.nodes.select_ids([end, start] if is_reversed else [start, end])
        flow_lps = sign * modelled_m3s / LPS
        findings.append(warning("meter-direction", name=mapped.name, start=from_id, end=to_id, flow=flow_lps))
    return sign


def _has_reservoir_and_no_demand(network: Network, side: Mask) -> bool:
    """Return whether these nodes include a reservoir and have no demand."""
    has_reservoir = bool((network.nodes.kind[side] == NodeKind.RESERVOIR).any())
    return has_reservoir and not network.base_demand_m3s[side].any()


def find_metered_dmas(meters: list[InflowMeter], run: RunResults, findings: list[Finding]) -> list[MeteredDma]:
    """Return the parts with customers that the meters and closed links enclose, and add to `findings`.

    Raises:
        InputError: The meters enclose no such part, or one whose inflow is negative or stops for hours.
    """
    network = run.network
    nodes = network.nodes
    first_channel = meters[0].readings
    is_metered = np.zeros(len(nodes), dtype=bool)
    is_metered[[meter.readings.node for meter in meters if meter.readings.node is not None]] = True
    component: Ints
    if first_channel.has_no_node_or_link:
        is_metered[nodes.sources] = True
        findings.append(assumption("meter-is-total", nodes.select_ids(nodes.sources), name=first_channel.name))
        component = np.zeros(len(nodes), dtype=int)
    else:
        is_boundary = network.links.always_closed.copy()
        is_boundary[[meter.readings.link for meter in meters if meter.readings.link is not None]] = True
        component = connectivity.label_connected_nodes(network, ~is_boundary)
    is_unmetered_source = ~is_metered & np.isin(np.arange(len(nodes)), nodes.sources)

    dmas = []
    for label in np.unique(component[network.base_demand_m3s > 0]):
        is_inside = component == label
        boundary_meters = _dma_boundary_meters_with_signs(is_inside, meters, network)
        if not boundary_meters or (is_inside & is_unmetered_source).any():
            continue
        has_tank = bool((is_inside & ~is_metered)[nodes.tanks].any())
        dmas.append(
            MeteredDma(
                _name_dma_after_inlet_meters(boundary_meters), is_inside & nodes.is_junction, boundary_meters, has_tank
            )
        )

    file = first_channel.channel.file
    if not dmas:
        raise InputError(error("no-district", [meter.readings.name for meter in meters], file=file))
    for dma in dmas:
        _refuse_nonpositive_or_intermittent_flow(dma, file)
    is_in_a_dma = np.any([dma.nodes for dma in dmas], axis=0)
    unmetered_share = 1 - network.base_demand_m3s[is_in_a_dma].sum() / network.base_demand_m3s.sum()
    if unmetered_share > _NEGLIGIBLE_UNMETERED_SHARE:
        findings.append(warning("partly-metered", share=100 * unmetered_share))
    return dmas


def _dma_boundary_meters_with_signs(
    is_inside: Mask, meters: list[InflowMeter], network: Network
) -> list[tuple[InflowMeter, float]]:
    """Return the meters that count water into these nodes, each with 1, or out of them, each with -1."""
    links = network.links
    boundary_meters = []
    for meter in meters:
        node, link = meter.readings.node, meter.readings.link
        if link is not None:
            direction = meter.sign * (int(is_inside[links.end[link]]) - int(is_inside[links.start[link]]))
        else:
            direction = float(node is None or is_inside[node])
        if direction:
            boundary_meters.append((meter, direction))
    return boundary_meters


def _name_dma_after_inlet_meters(boundary_meters: list[tuple[InflowMeter, float]]) -> str:
    """Name a DMA after its inlet meters, or after its first meter if none counts water in."""
    inlet_names = [meter.readings.name for meter, direction in boundary_meters if direction > 0]
    first_meter, _ = boundary_meters[0]
    return " + ".join(inlet_names) or first_meter.readings.name


def _refuse_nonpositive_or_intermittent_flow(dma: MeteredDma, file: str) -> None:
    """Raise `InputError` if the DMA's mean inflow is not positive, or its supply is intermittent."""
    inflow_m3s = dma.hourly_inflow_m3s
    if inflow_m3s.mean() <= 0:
        raise InputError(error("district-negative", file=file, name=dma.name, flow=inflow_m3s.mean() / LPS))
    if dma.is_fitted_by_volume:
        return
    has_no_supply = inflow_m3s < _NO_SUPPLY_SHARE * inflow_m3s.max()
    hours_a_day = 24 * has_no_supply.mean()
    if hours_a_day >= _INTERMITTENT_HOURS:
        raise InputError(error("supply-stops", file=file, name=dma.name, hours=hours_a_day))
