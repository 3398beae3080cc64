"""Ties each channel to the node or link of the model that it measures, and to the model's time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.io.logs.channel import Channel, Clock, Place, is_rival
from remanso._internal.io.logs.measurements import Measurements
from remanso._internal.io.tables.cells import unbracketed
from remanso._internal.io.vocabulary import likeliest_first, mentions, words_of
from remanso._internal.network.geometry import coordinates
from remanso._internal.network.model import Network

_BESIDE_M, _FARTHEST_M = 15.0, 150.0
_HIGHEST_GAUGE_M = 30.0
_GENERIC = re.compile(r"(?i)(nod[eo]|nudo|n[oó]|junction|link|pipe|tuber[ií]a|tramo|en|at|in|de|del|m|bar|kpa|-)")


@dataclass(frozen=True, eq=False)
class MappedChannel:
    name: str
    channel: Channel
    time_s: Floats
    """From the start of the model's run, and not yet folded into its period."""
    values: Floats
    node: int | None = None
    link: int | None = None
    """A meter with neither node nor link measures all that the sources give."""


def placed(
    measured: Measurements, network: Network, log: list[Finding]
) -> tuple[list[MappedChannel], list[MappedChannel]]:
    """The meters and the loggers. Channels of one instrument, as from a sheet for each day, become one series."""
    dated = [channel for channel in measured.flows + measured.pressures if channel.clock is Clock.DATED]
    midnight = min((channel.time_s.min() for channel in dated), default=0) // SECONDS_PER_DAY * SECONDS_PER_DAY
    if dated and network.times.period_s > SECONDS_PER_DAY:
        log.append(assumption("first-day", day=min(dated, key=lambda channel: channel.time_s.min()).when(0)[:10]))
    spans = [
        (min(at.time_s[0] for at in own), max(at.time_s[-1] for at in own))
        for kind in ("flow", "pressure")
        if (own := [at for at in dated if at.kind == kind])
    ]
    if len(spans) == 2 and max(start for start, _ in spans) > min(end for _, end in spans):
        log.append(warning("logs-apart"))
    finder = _Finder(network, measured, log)
    joined: dict[tuple[str, str, int | None, int | None], MappedChannel] = {}
    for channel in measured.flows + measured.pressures:
        start = {Clock.DATED: midnight + network.times.clock_start_s, Clock.DAILY: network.times.clock_start_s}.get(
            channel.clock, 0
        )
        known, scales = np.isfinite(channel.values), network.scales
        unit = (
            (scales.flow_m3s / LPS if channel.kind == "flow" else scales.pressure_m) if channel.has_model_units else 1
        )
        series = MappedChannel(channel.name, channel, channel.time_s[known] - start, channel.values[known] * unit)
        series = finder.meter(series) if channel.kind == "flow" else finder.logger(series)
        key = channel.kind, series.name, series.node, series.link
        if earlier := joined.get(key):
            if series.node is None and series.link is None and is_rival(channel, earlier.channel):
                raise _unplaced(series, [*measured.places, *network.links.ids], "meter-unplaced")
            time_s, values = (
                np.concatenate([getattr(at, part) for at in (earlier, series)]) for part in ("time_s", "values")
            )
            series = replace(earlier, time_s=np.sort(time_s), values=values[np.argsort(time_s, kind="stable")])
        joined[key] = series
    meters, loggers = ([series for key, series in joined.items() if key[0] == kind] for kind in ("flow", "pressure"))
    loose = [meter for meter in meters if meter.node is None and meter.link is None]
    if loose and (len(meters) > 1 or loose[0].channel.has_model_units):
        raise _unplaced(loose[0], [*measured.places, *network.links.ids], "meter-unplaced")
    return meters, loggers


def _unplaced(series: MappedChannel, known: Iterable[str], code: str) -> InputError:
    similar = likeliest_first(series.name, known)[:3]
    return InputError(
        error(code, file=series.channel.file, line=series.channel.place.line, name=series.name, similar=similar)
    )


class _Finder:
    def __init__(self, network: Network, measured: Measurements, log: list[Finding]) -> None:
        self._network, self._places, self._log, self._xy = network, measured.places, log, coordinates(network)
        links = network.links
        drawn = np.linalg.norm(self._xy[links.start] - self._xy[links.end], axis=1)
        has_scale = (drawn > 0) & (links.length_m > 0)
        self._metres = float(np.median(links.length_m[has_scale] / drawn[has_scale])) if has_scale.any() else 1.0

    def logger(self, series: MappedChannel) -> MappedChannel:
        nodes = self._network.nodes
        name, place = self._place(series.channel)
        junctions = {nodes.ids[node]: int(node) for node in np.flatnonzero(nodes.is_junction)}
        if place.xy is not None and not place.element:
            gaps = np.where(nodes.is_junction, np.linalg.norm(self._xy - place.xy, axis=1), np.nan)
            node: int | None = self._nearest(gaps, name, place, nodes.ids)
        else:
            name, node = self._element(series, name, place, junctions)
        if node is None:
            raise _unplaced(series, [*self._places, *junctions], "logger-unplaced")
        above_m = place.level_m - nodes.elevation_m[node] if place.level_m is not None else place.height_m or 0.0
        if abs(above_m) > _HIGHEST_GAUGE_M:
            raise InputError(
                error(
                    "gauge-too-high", file=place.file, line=place.line, name=name, height=above_m, node=nodes.ids[node]
                )
            )
        return replace(series, name=name, node=node, values=series.values + above_m)

    def meter(self, series: MappedChannel) -> MappedChannel:
        nodes, links = self._network.nodes, self._network.links
        name, place = self._place(series.channel)
        if place.xy is not None and not place.element:
            start, side = self._xy[links.start], self._xy[links.end] - self._xy[links.start]
            share = np.clip(((place.xy - start) * side).sum(axis=1) / np.maximum((side**2).sum(axis=1), 1e-12), 0, 1)
            gaps = np.linalg.norm(start + share[:, None] * side - place.xy, axis=1)
            return replace(series, name=name, link=self._nearest(gaps, name, place, links.ids))
        # In EPANET a link and a node may have one ID, and a flow is a link's.
        sources = {nodes.ids[node]: -1 - int(node) for node in np.flatnonzero(~nodes.is_junction)}
        name, found = self._element(series, name, place, sources | {own: link for link, own in enumerate(links.ids)})
        if found is None:
            return series
        return replace(series, name=name, link=found) if found >= 0 else replace(series, name=name, node=-1 - found)

    def _place(self, channel: Channel) -> tuple[str, Place]:
        """The longest name of the loggers' file that the header has, or else the sheet, the file or the title."""
        spelt = {name: _spelling(name) for name in self._places}
        for text in map(_spelling, (channel.name, *channel.aliases)):
            if named := [name for name, own in spelt.items() if own.strip() and own in text]:
                name = max(named, key=lambda name: len(spelt[name]))
                if sum(spelt[other] not in spelt[name] for other in named) == 0:
                    return name, self._places[name]
        return channel.name, channel.place

    def _element(self, series: MappedChannel, name: str, place: Place, known: dict[str, int]) -> tuple[str, int | None]:
        folded = {own.casefold(): own for own in known}
        texts = [place.element] if place.element else [name, *series.channel.aliases[:3]]
        for text in texts:
            words = [word for word in re.split(r"[\s,:]+", unbracketed(text)) if word and not _is_generic(word)]
            for own in (
                text,
                unbracketed(text),
                " ".join(words),
                re.sub(r"(?i)^(presi[oó]n|pressure|caudal|flow)_|_(m|mca|psi|bar|lps)$", "", text),
            ):
                if match := own if own in known else folded.get(own.casefold()):
                    return name if place.element else match, known[match]
        if place.element:
            raise InputError(
                error(
                    "logger-element",
                    file=place.file,
                    line=place.line,
                    id=place.element,
                    similar=likeliest_first(place.element, known)[:3],
                )
            )
        return name, None

    def _nearest(self, gaps: Floats, name: str, place: Place, ids: Sequence[str]) -> int:
        nearest = int(np.nan_to_num(gaps, nan=np.inf).argmin())
        gap_m = float(np.nan_to_num(gaps[nearest] * self._metres, nan=np.inf))
        if gap_m > _FARTHEST_M:
            raise InputError(error("logger-too-far", file=place.file, line=place.line, name=name, most=_FARTHEST_M))
        if gap_m > _BESIDE_M and place.level_m is None:
            self._log.append(
                warning("logger-apart", file=place.file, line=place.line, name=name, gap=gap_m, id=ids[nearest])
            )
        return nearest


def _is_generic(word: str) -> bool:
    return bool(_GENERIC.fullmatch(word) or (word.isalpha() and {"flow", "pressure"} & set(mentions("hint", word))))


def _spelling(text: str) -> str:
    return f" {' '.join(word.lstrip('0') or '0' for word in words_of(unbracketed(text)))} "
