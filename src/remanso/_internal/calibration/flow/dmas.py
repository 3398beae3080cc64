"""The parts of a network whose whole inflow is metered."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.sensor_mapping import MappedChannel
from remanso._internal.common.arrays import Floats, Mask
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.io.logs.channel import by_hour, filled, longest_blank
from remanso._internal.network import connectivity
from remanso._internal.network.model import NodeKind

_LONGEST_BLANK_HOURS = 3
_MOSTLY = 0.9
_DRY_HOURS = 3
_TELLS_THE_WAY = 0.2


@dataclass(frozen=True, eq=False)
class InflowMeter:
    series: MappedChannel
    sign: float
    """Turns the model's flow into the meter's, which counts the way that water mostly goes."""
    hourly: Floats
    """Over the cycle, from the start of the run."""

    def modelled(self, run: RunResults) -> Floats:
        """At each step of the run."""
        if self.series.link is not None:
            return np.asarray(self.sign * run.flow_m3s[:, self.series.link], dtype=float)
        nodes = run.network.nodes.sources if self.series.node is None else [self.series.node]
        return np.asarray(-run.outflow_m3s[:, nodes].sum(axis=1, dtype=float))


@dataclass(frozen=True, eq=False)
class MeteredDma:
    name: str
    nodes: Mask
    meters: list[tuple[InflowMeter, float]]
    """Each with 1 if it counts water in, and -1 if out."""
    has_tank: bool

    @property
    def is_by_volume(self) -> bool:
        """A tank parts the hour's inflow from the hour's use, and a meter that is seldom read does not show it."""
        return self.has_tank or any(meter.series.channel.is_coarse for meter, _ in self.meters)

    @property
    def hourly(self) -> Floats:
        return np.asarray(np.sum([way * meter.hourly for meter, way in self.meters], axis=0))

    def modelled(self, run: RunResults) -> Floats:
        return run.hourly(np.sum([way * meter.modelled(run) for meter, way in self.meters], axis=0), len(self.hourly))


def meters_of(series: list[MappedChannel], run: RunResults, log: list[Finding]) -> list[InflowMeter]:
    """The cycle is the model's whole period if the logs cover it, and otherwise one typical day."""
    hours = run.network.times.period_s // SECONDS_PER_HOUR
    cycles = [by_hour(own.time_s, own.values, hours) for own in series]
    if any(np.isfinite(cycle).mean() < _MOSTLY or longest_blank(cycle) > _LONGEST_BLANK_HOURS for cycle in cycles):
        cycles = [by_hour(own.time_s, own.values) for own in series]
    meters = []
    for own, cycle in zip(series, cycles, strict=True):
        if longest_blank(cycle) > _LONGEST_BLANK_HOURS:
            raise InputError(error("log-too-short", file=own.channel.file, name=own.name, hours=longest_blank(cycle)))
        if np.isnan(cycle).any():
            log.append(assumption("hours-filled", name=own.name, count=int(np.isnan(cycle).sum())))
        meters.append(InflowMeter(own, _sign(own, float(np.nanmean(cycle)), run, log), filled(cycle)))
    return meters


def _sign(series: MappedChannel, mean_m3s: float, run: RunResults, log: list[Finding]) -> float:
    """A source's meter counts what it gives, whatever a model with no leaks yet says. Any other follows the model."""
    network, link = run.network, series.link
    if link is None or mean_m3s < 0:
        return 1.0
    part = connectivity.components(network, ~network.links.always_closed & (np.arange(len(network.links)) != link))
    ends = [network.links.start[link], network.links.end[link]]
    is_source = [
        (network.nodes.kind[side] == NodeKind.RESERVOIR).any() and not network.base_demand_m3s[side].any()
        for side in (part == part[end] for end in ends)
    ]
    modelled = float(run.weight @ run.flow_m3s[:, link])
    sign = (-1.0 if modelled < 0 else 1.0) if is_source[0] == is_source[1] else 1.0 if is_source[0] else -1.0
    if sign * modelled < _TELLS_THE_WAY * mean_m3s:
        start, end = network.nodes.named(ends[:: int(sign)])
        log.append(warning("meter-direction", name=series.name, start=start, end=end, flow=sign * modelled / LPS))
    return sign


def districts_of(meters: list[InflowMeter], run: RunResults, log: list[Finding]) -> list[MeteredDma]:
    network = run.network
    nodes, links, first = network.nodes, network.links, meters[0].series
    is_cut, is_metered = links.always_closed.copy(), np.zeros(len(nodes), dtype=bool)
    is_cut[[meter.series.link for meter in meters if meter.series.link is not None]] = True
    is_metered[[meter.series.node for meter in meters if meter.series.node is not None]] = True
    if is_whole := first.node is None and first.link is None:
        is_metered[nodes.sources] = True
        log.append(assumption("meter-is-total", nodes.named(nodes.sources), name=first.name))
    part = np.zeros(len(nodes), dtype=int) if is_whole else connectivity.components(network, ~is_cut)
    is_open = ~is_metered & np.isin(
        np.arange(len(nodes)), [*nodes.sources, *np.flatnonzero(nodes.kind == NodeKind.RESERVOIR)]
    )
    districts = []
    for label in np.unique(part[network.base_demand_m3s > 0]):
        inside = part == label
        ways = [(meter, way) for meter in meters if (way := _way_into(inside, meter, run))]
        if ways and not (inside & is_open).any():
            name = " + ".join(meter.series.name for meter, way in ways if way > 0) or ways[0][0].series.name
            districts.append(
                MeteredDma(name, inside & nodes.is_junction, ways, bool((inside & ~is_metered)[nodes.tanks].any()))
            )
    if not districts:
        raise InputError(error("no-district", [meter.series.name for meter in meters], file=first.channel.file))
    for district in districts:
        _refuse_if_unfit(district, first.channel.file)
    covered = np.any([district.nodes for district in districts], axis=0)
    if (share := 1 - network.base_demand_m3s[covered].sum() / network.base_demand_m3s.sum()) > 0.005:
        log.append(warning("partly-metered", share=100 * share))
    return districts


def _way_into(inside: Mask, meter: InflowMeter, run: RunResults) -> float:
    links, series = run.network.links, meter.series
    if series.link is not None:
        return meter.sign * (int(inside[links.end[series.link]]) - int(inside[links.start[series.link]]))
    return float(series.node is None or inside[series.node])


def _refuse_if_unfit(district: MeteredDma, file: str) -> None:
    hourly = district.hourly
    if hourly.mean() <= 0:
        raise InputError(error("district-negative", file=file, name=district.name, flow=hourly.mean() / LPS))
    if not district.is_by_volume and (dry := 24 * (hourly < 0.01 * hourly.max()).mean()) >= _DRY_HOURS:
        raise InputError(error("supply-stops", file=file, name=district.name, hours=dry))
