"""This module maps each logged channel to the node or link that it measures, and to the model's time and units."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import Finding, InputError, assumption, error, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY
from remanso._internal.io.logs.channel import (
    InstrumentLocation,
    LogChannel,
    TimeBase,
    log_channels_have_conflicting_readings,
)
from remanso._internal.io.logs.measurements import Measurements
from remanso._internal.io.tables.cells import strip_bracketed_text_from_header
from remanso._internal.io.vocabulary import (
    find_vocabulary_meanings_in_text,
    sort_names_by_similarity,
    split_into_normalised_words,
)
from remanso._internal.network.geometry import read_node_coordinates
from remanso._internal.network.model import Network

_WARNING_DISTANCE_M = 15.0
"""A sensor further than this from the nearest element gets a warning, unless its own level is given."""
_MAX_DISTANCE_M = 150.0
_MAX_GAUGE_HEIGHT_M = 30.0
_MAX_ALIASES = 3
_MAX_SUGGESTIONS = 3
_GENERIC_WORD = re.compile(r"(?i)(nod[eo]|nudo|n[oó]|junction|link|pipe|tuber[ií]a|tramo|en|at|in|de|del|m|bar|kpa|-)")
"""These words may stand beside an ID in a header, and are no part of it."""
_QUANTITY_OR_UNIT_AFFIX = r"(?i)^(presi[oó]n|pressure|caudal|flow)_|_(m|mca|psi|bar|lps)$"


@dataclass(frozen=True, eq=False)
class MappedChannel:
    """A mapped channel holds one sensor's readings, in the model's time, with the node or link that it measures."""

    name: str
    channel: LogChannel
    time_s: Floats
    """Times count from the start of the model's run, and are not yet folded into its period."""
    values: Floats
    """Flows are in m³/s. Pressures are in metres above the node."""
    node: int | None = None
    link: int | None = None
    """A meter with neither node nor link measures all that the sources give."""

    @property
    def has_no_node_or_link(self) -> bool:
        """Return whether the channel is tied to neither a node nor a link."""
        return self.node is None and self.link is None


def map_sensors_to_nodes_and_links(
    measurements: Measurements, network: Network, findings: list[Finding]
) -> tuple[list[MappedChannel], list[MappedChannel]]:
    """Return the flow meters and the pressure loggers, each mapped to the model, and add to `findings`.

    Channels of one instrument, as from a sheet for each day, become one series.
    """
    channels = measurements.flows + measurements.pressures
    dated = [channel for channel in channels if channel.time_base is TimeBase.DATED]
    first_reading_s = min((channel.time_s.min() for channel in dated), default=0)
    first_midnight_s = first_reading_s // SECONDS_PER_DAY * SECONDS_PER_DAY
    findings += _report_log_start_day_and_overlap(dated, network)

    locator = _SensorLocator(network, measurements, findings)
    known_names = [*measurements.locations, *network.links.ids]
    by_sensor: dict[tuple[str, str, int | None, int | None], MappedChannel] = {}
    for channel in channels:
        mapped = _readings_to_model_time_and_si(channel, network, first_midnight_s)
        mapped = locator.locate_meter(mapped) if channel.kind == "flow" else locator.locate_logger(mapped)
        sensor = channel.kind, mapped.name, mapped.node, mapped.link
        if sensor in by_sensor:
            earlier = by_sensor[sensor]
            if mapped.has_no_node_or_link and log_channels_have_conflicting_readings(channel, earlier.channel):
                raise _unknown_sensor_location_error(mapped, known_names, "meter-unplaced")
            mapped = _merge_readings_of_two_channels(earlier, mapped)
        by_sensor[sensor] = mapped

    meters = [mapped for mapped in by_sensor.values() if mapped.channel.kind == "flow"]
    loggers = [mapped for mapped in by_sensor.values() if mapped.channel.kind == "pressure"]
    # Only a lone meter can stand for the total inflow, and a calibration file always names an element.
    unplaced = [meter for meter in meters if meter.has_no_node_or_link]
    if unplaced and (len(meters) > 1 or unplaced[0].channel.has_model_units):
        raise _unknown_sensor_location_error(unplaced[0], known_names, "meter-unplaced")
    return meters, loggers


def _report_log_start_day_and_overlap(dated: list[LogChannel], network: Network) -> list[Finding]:
    """Say on which day a model of several days starts, and warn if the flow and pressure logs do not overlap."""
    findings = []
    if dated and network.times.whole_day_duration_s > SECONDS_PER_DAY:
        earliest = min(dated, key=lambda channel: channel.time_s.min())
        findings.append(assumption("first-day", day=earliest.format_time(0)[:10]))
    flows = [channel for channel in dated if channel.kind == "flow"]
    pressures = [channel for channel in dated if channel.kind == "pressure"]
    if flows and pressures:
        flow_start_s, flow_end_s = _first_and_last_reading_time_s(flows)
        pressure_start_s, pressure_end_s = _first_and_last_reading_time_s(pressures)
        if max(flow_start_s, pressure_start_s) > min(flow_end_s, pressure_end_s):
            findings.append(warning("logs-apart"))
    return findings


def _first_and_last_reading_time_s(channels: list[LogChannel]) -> tuple[float, float]:
    start_s = min(channel.time_s[0] for channel in channels)
    end_s = max(channel.time_s[-1] for channel in channels)
    return start_s, end_s


def _readings_to_model_time_and_si(channel: LogChannel, network: Network, first_midnight_s: float) -> MappedChannel:
    """Return the channel's valid readings in SI, timed from the start of the run, with no element yet."""
    if channel.time_base is TimeBase.DATED:
        run_start_s = first_midnight_s + network.times.clock_start_s
    elif channel.time_base is TimeBase.DAILY:
        run_start_s = network.times.clock_start_s
    else:
        run_start_s = 0

    to_si: float = 1
    if channel.has_model_units:
        # The figures were read as if they were l/s or metres.
        to_si = network.scales.flow_m3s / LPS if channel.kind == "flow" else network.scales.pressure_m

    is_valid = np.isfinite(channel.values)
    time_s = channel.time_s[is_valid] - run_start_s
    return MappedChannel(channel.name, channel, time_s, channel.values[is_valid] * to_si)


def _merge_readings_of_two_channels(first: MappedChannel, second: MappedChannel) -> MappedChannel:
    """Return the first channel with the readings of both, in order of time."""
    time_s = np.concatenate([first.time_s, second.time_s])
    values = np.concatenate([first.values, second.values])
    return replace(first, time_s=np.sort(time_s), values=values[np.argsort(time_s, kind="stable")])


def _unknown_sensor_location_error(mapped: MappedChannel, known_names: Iterable[str], code: str) -> InputError:
    """Return the error for a sensor whose place is unknown, with the names most like its own."""
    similar = sort_names_by_similarity(mapped.name, known_names)[:_MAX_SUGGESTIONS]
    channel = mapped.channel
    return InputError(error(code, file=channel.file, line=channel.location.line, name=mapped.name, similar=similar))


class _SensorLocator:
    """A sensor locator finds the element that a channel measures, by its name or by its coordinates."""

    def __init__(self, network: Network, measurements: Measurements, findings: list[Finding]) -> None:
        self._network = network
        self._places = measurements.locations
        self._findings = findings
        self._xy = read_node_coordinates(network)
        self._metres_per_map_unit = _metres_per_map_unit(network, self._xy)

    def locate_logger(self, mapped: MappedChannel) -> MappedChannel:
        """Tie a pressure logger to its junction, and add the gauge's height above that to its readings."""
        nodes = self._network.nodes
        name, place = self._look_up_in_logger_table(mapped.channel)
        junctions = {nodes.ids[node]: int(node) for node in np.flatnonzero(nodes.is_junction)}
        if place.xy is not None and not place.element:
            distances = np.where(nodes.is_junction, np.linalg.norm(self._xy - place.xy, axis=1), np.nan)
            node: int | None = self._nearest_node_or_link(distances, name, place, nodes.ids)
        else:
            name, node = _match_sensor_to_node_or_link_id(mapped, name, place, junctions)
        if node is None:
            raise _unknown_sensor_location_error(mapped, [*self._places, *junctions], "logger-unplaced")

        height_m = place.height_m or 0.0
        if place.level_m is not None:
            height_m = place.level_m - nodes.elevation_m[node]
        if abs(height_m) > _MAX_GAUGE_HEIGHT_M:
            node_id = nodes.ids[node]
            raise InputError(
                error("gauge-too-high", file=place.file, line=place.line, name=name, height=height_m, node=node_id)
            )
        return replace(mapped, name=name, node=node, values=mapped.values + height_m)

    def locate_meter(self, mapped: MappedChannel) -> MappedChannel:
        """Tie a flow meter to its link, tank or reservoir. One that matches none is returned as it is."""
        nodes, links = self._network.nodes, self._network.links
        name, place = self._look_up_in_logger_table(mapped.channel)
        if place.xy is not None and not place.element:
            distances = self._distances_to_links(place.xy)
            return replace(mapped, name=name, link=self._nearest_node_or_link(distances, name, place, links.ids))

        # One table holds both: a link as its index, and a tank or reservoir as -1 less its index.
        # In EPANET a link and a node may have one ID. The link then prevails, since a flow is a link's.
        source_codes = {nodes.ids[node]: -1 - int(node) for node in np.flatnonzero(~nodes.is_junction)}
        link_codes = {link_id: link for link, link_id in enumerate(links.ids)}
        name, code = _match_sensor_to_node_or_link_id(mapped, name, place, source_codes | link_codes)
        if code is None:
            return mapped
        if code >= 0:
            return replace(mapped, name=name, link=code)
        return replace(mapped, name=name, node=-1 - code)

    def _distances_to_links(self, point: Floats) -> Floats:
        """Return the distance, in map units, from a point to the straight segment between each link's ends."""
        links = self._network.links
        start = self._xy[links.start]
        direction = self._xy[links.end] - start
        squared_length = np.maximum((direction**2).sum(axis=1), 1e-12)
        share_along = np.clip(((point - start) * direction).sum(axis=1) / squared_length, 0, 1)
        nearest_points = start + share_along[:, None] * direction
        return np.asarray(np.linalg.norm(nearest_points - point, axis=1))

    def _look_up_in_logger_table(self, channel: LogChannel) -> tuple[str, InstrumentLocation]:
        """Return the channel's name and place from the table of loggers, or its own if that does not list it.

        The longest listed name that the header contains is taken, or else one in the sheet, the file or the title.
        """
        spellings = {name: _normalise_sensor_name(name) for name in self._places}
        for label in (channel.name, *channel.aliases):
            text = _normalise_sensor_name(label)
            matches = [name for name, spelling in spellings.items() if spelling.strip() and spelling in text]
            if not matches:
                continue
            longest = max(matches, key=lambda name: len(spellings[name]))
            is_unambiguous = all(spellings[other] in spellings[longest] for other in matches)
            if is_unambiguous:
                return longest, self._places[longest]
        return channel.name, channel.location

    def _nearest_node_or_link(self, distances: Floats, name: str, place: InstrumentLocation, ids: Sequence[str]) -> int:
        """Return the element at the least distance, in map units. Warn if it is far, and refuse it if too far."""
        nearest = int(np.nan_to_num(distances, nan=np.inf).argmin())
        distance_m = float(np.nan_to_num(distances[nearest] * self._metres_per_map_unit, nan=np.inf))
        if distance_m > _MAX_DISTANCE_M:
            raise InputError(error("logger-too-far", file=place.file, line=place.line, name=name, most=_MAX_DISTANCE_M))
        if distance_m > _WARNING_DISTANCE_M and place.level_m is None:
            self._findings.append(
                warning("logger-apart", file=place.file, line=place.line, name=name, gap=distance_m, id=ids[nearest])
            )
        return nearest


def _metres_per_map_unit(network: Network, xy: Floats) -> float:
    """Return the median ratio of a link's stated length to its drawn length, or 1 if no link has both."""
    links = network.links
    drawn_length = np.linalg.norm(xy[links.start] - xy[links.end], axis=1)
    has_both = (drawn_length > 0) & (links.length_m > 0)
    if not has_both.any():
        return 1.0
    return float(np.median(links.length_m[has_both] / drawn_length[has_both]))


def _match_sensor_to_node_or_link_id(
    mapped: MappedChannel, name: str, place: InstrumentLocation, elements: dict[str, int]
) -> tuple[str, int | None]:
    """Return the sensor's name and the element whose ID its place or its header gives, or None for the element.

    A sensor that is found by its header takes the ID as its name. A place that names an unknown element is refused.
    """
    ids_by_folded = {element_id.casefold(): element_id for element_id in elements}
    texts = [place.element] if place.element else [name, *mapped.channel.aliases[:_MAX_ALIASES]]
    for text in texts:
        for candidate in _candidate_element_ids_from_header(text):
            element_id = candidate if candidate in elements else ids_by_folded.get(candidate.casefold())
            if element_id:
                sensor_name = name if place.element else element_id
                return sensor_name, elements[element_id]
    if place.element:
        similar = sort_names_by_similarity(place.element, elements)[:_MAX_SUGGESTIONS]
        raise InputError(error("logger-element", file=place.file, line=place.line, id=place.element, similar=similar))
    return name, None


def _candidate_element_ids_from_header(text: str) -> tuple[str, ...]:
    """Return the IDs that a header may stand for: itself, then itself without brackets, generic words or affixes."""
    without_brackets = strip_bracketed_text_from_header(text)
    words = re.split(r"[\s,:]+", without_brackets)
    specific_words = [word for word in words if word and not _is_generic_sensor_header_word(word)]
    return text, without_brackets, " ".join(specific_words), re.sub(_QUANTITY_OR_UNIT_AFFIX, "", text)


def _is_generic_sensor_header_word(word: str) -> bool:
    """Return whether a header's word is a general one, such as "flow" or "pressure", and so no part of an ID."""
    if _GENERIC_WORD.fullmatch(word):
        return True
    return word.isalpha() and not {"flow", "pressure"}.isdisjoint(find_vocabulary_meanings_in_text("hint", word))


def _normalise_sensor_name(text: str) -> str:
    """Return the text's words without leading zeros, each between spaces, so that only whole words match."""
    words = [word.lstrip("0") or "0" for word in split_into_normalised_words(strip_bracketed_text_from_header(text))]
    return f" {' '.join(words)} "
