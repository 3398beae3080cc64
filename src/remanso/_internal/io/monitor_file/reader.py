"""This module reads monitor.toml, and checks that its tables agree with one another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.common.standard_file_names import MONITOR_FILE, TELEMETRY_FOLDER
from remanso._internal.io.logs.channel import CHANNEL_DIMENSIONS
from remanso._internal.io.monitor_file.schema import FORMAT, STORED_UNITS, ChannelKeys, MonitorKeys
from remanso._internal.io.study_file.toml_text import TomlKeyPath
from remanso._internal.io.study_file.validation import add_toml_key_and_line_to_finding, read_validated_toml
from remanso._internal.io.vocabulary import normalise_name_for_matching

_TIES_BY_KIND = {
    "flow": ("district", "tank", "valve", "out_of"),
    "pressure": ("district", "valve"),
    "level": ("tank",),
    "chlorine": ("district", "tank", "valve"),
}
"""The keys that may tie each kind of channel to a DMA, a tank or a valve."""
_NAME_GROUPS = (("districts", "tanks"), ("valves",), ("channels",), ("modbus",))
"""Names must be unique within each group of tables. DMAs and tanks share one, because `out_of` may name either."""
_FORBIDDEN_IN_TOPIC = "#+\0"
"""MQTT's wildcards, and the null character."""
_ErrorAtKey = tuple[TomlKeyPath, Finding]


@dataclass(frozen=True)
class MonitorFile:
    """A monitor file holds the checked keys of a monitor.toml, and knows where its data are kept."""

    path: Path
    keys: MonitorKeys

    @property
    def history_path(self) -> Path:
        """Return the path of the history's database, which lies beside the file."""
        return self.path.with_suffix(".db")

    @property
    def watched_folder(self) -> Path:
        """Return the folder that is watched for logs."""
        return self.keys.folder or self.path.parent / TELEMETRY_FOLDER

    @property
    def name(self) -> str:
        """Return the monitor's name, which by default is that of the folder that holds the file."""
        return self.keys.name or self.path.resolve().parent.name


def read_monitor_file(path: Path) -> MonitorFile:
    """Read and check a monitor.toml, given its path or its folder. Each error names its key and its line."""
    if path.is_dir():
        path = path / MONITOR_FILE
    keys, text = read_validated_toml(path, MonitorKeys, FORMAT)
    errors = [
        *_find_duplicate_name_errors(keys),
        *_find_monitor_section_errors(keys),
        *_find_errors_in_monitor_channels(keys),
    ]
    if errors:
        raise InputError(*(add_toml_key_and_line_to_finding(finding, key, path, text) for key, finding in errors))
    return MonitorFile(path, keys)


def stored_unit_si_factor(kind: str) -> float:
    """Return the size in SI of the unit in which the monitor stores this kind of reading."""
    return CHANNEL_DIMENSIONS[kind].to_si[STORED_UNITS[kind]]


def channel_unit_si_factor(channel: ChannelKeys) -> float | None:
    """Return the size in SI of the unit that a channel declares, or None if it declares none."""
    if not channel.unit:
        return None
    return CHANNEL_DIMENSIONS[channel.kind].to_si[units.normalise_unit_spelling(channel.unit)]


def _find_duplicate_name_errors(keys: MonitorKeys) -> Iterator[_ErrorAtKey]:
    """Yield an error for each name that repeats another, disregarding case, accents and punctuation."""
    for tables in _NAME_GROUPS:
        seen = set()
        for table in tables:
            for index, entry in enumerate(getattr(keys, table)):
                normalised_name = normalise_name_for_matching(entry.name) or entry.name
                if normalised_name in seen:
                    yield (table, index, "name"), error("name-repeated", name=entry.name)
                seen.add(normalised_name)


def _find_monitor_section_errors(keys: MonitorKeys) -> Iterator[_ErrorAtKey]:
    """Yield the errors in the works, the alarms' limits, the tanks and the valves, and one if there is no channel."""
    works = keys.works
    flow_channels = [channel for channel in keys.channels if channel.kind == "flow"]
    flow_names = [channel.name for channel in flow_channels]
    if not keys.channels:
        yield ("channels",), error("key-missing")
    if works.end and not (works.start and works.start <= works.end):
        yield ("works", "end"), error("key-not-above", other="works.start")
    for name in works.channels:
        if name not in flow_names:
            yield ("works", "channels"), error("bad-choice", flow_names, given=name)
    if keys.alarms.max_chlorine <= keys.alarms.min_chlorine:
        yield ("alarms", "max_chlorine"), error("key-not-above", other="alarms.min_chlorine")
    for index, tank in enumerate(keys.tanks):
        if tank.max_level <= tank.min_level:
            yield ("tanks", index, "max_level"), error("key-not-above", other="tanks.min_level")
    for index, valve in enumerate(keys.valves):
        controls_given = [valve.setting is not None, bool(valve.times), bool(valve.curve)]
        if controls_given.count(True) != 1:
            yield ("valves", index, "setting"), error("one-of-keys", keys="setting, times, curve")
        if valve.curve and not any(channel.valve == valve.name for channel in flow_channels):
            yield ("valves", index, "curve"), error("curve-needs-flow")


def _find_errors_in_monitor_channels(keys: MonitorKeys) -> Iterator[_ErrorAtKey]:
    """Yield the errors in every channel that monitor.toml declares, each with the path of its key."""
    dma_names = [dma.name for dma in keys.districts]
    tank_names = [tank.name for tank in keys.tanks]
    names_by_key = {
        "district": dma_names,
        "tank": tank_names,
        "valve": [valve.name for valve in keys.valves],
        "device": [device.name for device in keys.modbus],
        "out_of": dma_names + tank_names,
    }
    for index, channel in enumerate(keys.channels):
        for key, finding in _find_channel_key_errors(channel, names_by_key, keys):
            yield ("channels", index, key), finding


def _find_channel_key_errors(
    channel: ChannelKeys, names_by_key: dict[str, list[str]], keys: MonitorKeys
) -> Iterator[tuple[str, Finding]]:
    """Yield each wrong key of a channel with its error. `names_by_key` holds the names that each key may refer to."""
    ties = _TIES_BY_KIND[channel.kind]
    for key, known_names in names_by_key.items():
        given_name = getattr(channel, key)
        if not given_name:
            continue
        if given_name not in known_names:
            yield key, error("name-unknown", known_names, given=given_name)
        elif key not in (*ties, "device"):
            yield key, error("tie-unfit", keys=", ".join(ties))
    is_tied = any(getattr(channel, key) for key in ties)
    if not is_tied and channel.name not in keys.works.channels:
        yield "name", error("channel-untied", name=channel.name, keys=", ".join(ties))
    if units.normalise_unit_spelling(channel.unit) not in CHANNEL_DIMENSIONS[channel.kind].to_si:
        yield "unit", error("unit-unfit", given=channel.unit, unit=STORED_UNITS[channel.kind])

    if channel.topic and channel.device:
        yield "topic", error("one-of-keys", keys="topic, device")
    if channel.topic and (keys.mqtt is None or set(channel.topic) & set(_FORBIDDEN_IN_TOPIC)):
        yield "topic", error("topic-unfit")
    if channel.device and channel.address is None:
        yield "address", error("key-missing")
    if not channel.device and channel.address is not None:
        yield "device", error("key-missing")

    if channel.kind == "level":
        gauges = [other for other in keys.channels if other.kind == "level" and other.tank == channel.tank]
        if len(gauges) > 1:
            yield "tank", error("two-levels", name=channel.tank)
