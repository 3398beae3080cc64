"""Reads monitor.toml, and checks that its parts name each other rightly."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from remanso._internal.common import units
from remanso._internal.common.filenames import MONITOR_FILE, TELEMETRY_FOLDER
from remanso._internal.common.findings import Finding, InputError, error
from remanso._internal.io.logs.channel import DIMENSIONS
from remanso._internal.io.monitor_file.schema import FORMAT, UNITS, ChannelKeys, MonitorKeys
from remanso._internal.io.study_file.toml_text import Key
from remanso._internal.io.study_file.validation import at_key, checked_keys
from remanso._internal.io.vocabulary import key_of

_TIES = {
    "flow": "district tank valve out_of",
    "pressure": "district valve",
    "level": "tank",
    "chlorine": "district tank valve",
}
Fault = tuple[Key, Finding]


@dataclass(frozen=True)
class MonitorFile:
    path: Path
    keys: MonitorKeys

    @property
    def history(self) -> Path:
        return self.path.with_suffix(".db")

    @property
    def folder(self) -> Path:
        return self.keys.folder or self.path.parent / TELEMETRY_FOLDER

    @property
    def name(self) -> str:
        return self.keys.name or self.path.resolve().parent.name


def read_monitor_file(path: Path) -> MonitorFile:
    path = path / MONITOR_FILE if path.is_dir() else path
    keys, text = checked_keys(path, MonitorKeys, FORMAT)
    if faults := [*_repeats(keys), *_of_parts(keys), *_of_channels(keys)]:
        raise InputError(*(at_key(finding, key, path, text) for key, finding in faults))
    return MonitorFile(path, keys)


def own_unit(kind: str) -> float:
    """The size in SI of the unit in which the monitor keeps this kind."""
    return DIMENSIONS[kind].to_si[UNITS[kind]]


def given_unit(channel: ChannelKeys) -> float | None:
    return DIMENSIONS[channel.kind].to_si[units.unit_key(channel.unit)] if channel.unit else None


def _repeats(keys: MonitorKeys) -> Iterator[Fault]:
    for tables in (("districts", "tanks"), ("valves",), ("channels",), ("modbus",)):
        seen = set()
        for table in tables:
            for place, part in enumerate(getattr(keys, table)):
                if (key := key_of(part.name) or part.name) in seen:
                    yield (table, place, "name"), error("name-repeated", name=part.name)
                seen.add(key)


def _of_parts(keys: MonitorKeys) -> Iterator[Fault]:
    works, flows = keys.works, [at.name for at in keys.channels if at.kind == "flow"]
    if not keys.channels:
        yield ("channels",), error("key-missing")
    if works.end and not (works.start and works.start <= works.end):
        yield ("works", "end"), error("key-not-above", other="works.start")
    for name in (name for name in works.channels if name not in flows):
        yield ("works", "channels"), error("bad-choice", flows, given=name)
    if keys.alarms.max_chlorine <= keys.alarms.min_chlorine:
        yield ("alarms", "max_chlorine"), error("key-not-above", other="alarms.min_chlorine")
    for place, tank in enumerate(keys.tanks):
        if tank.max_level <= tank.min_level:
            yield ("tanks", place, "max_level"), error("key-not-above", other="tanks.min_level")
    for place, valve in enumerate(keys.valves):
        if (valve.setting is not None) + bool(valve.times) + bool(valve.curve) != 1:
            yield ("valves", place, "setting"), error("one-of-keys", keys="setting, times, curve")
        if valve.curve and not any(at.valve == valve.name and at.kind == "flow" for at in keys.channels):
            yield ("valves", place, "curve"), error("curve-needs-flow")


def _of_channels(keys: MonitorKeys) -> Iterator[Fault]:
    tables: dict[str, Sequence[Any]] = {
        "district": keys.districts,
        "tank": keys.tanks,
        "valve": keys.valves,
        "device": keys.modbus,
    }
    names = {key: [part.name for part in table] for key, table in tables.items()}
    names["out_of"] = names["district"] + names["tank"]
    for place, channel in enumerate(keys.channels):
        for key, finding in _of_channel(channel, names, keys):
            yield ("channels", place, key), finding


def _of_channel(channel: ChannelKeys, names: dict[str, list[str]], keys: MonitorKeys) -> Iterator[tuple[str, Finding]]:
    ties = _TIES[channel.kind].split()
    for key, known in names.items():
        if (given := getattr(channel, key)) and given not in known:
            yield key, error("name-unknown", known, given=given)
        elif given and key not in (*ties, "device"):
            yield key, error("tie-unfit", keys=", ".join(ties))
    if not any(getattr(channel, key) for key in ties) and channel.name not in keys.works.channels:
        yield "name", error("channel-untied", name=channel.name, keys=", ".join(ties))
    if units.unit_key(channel.unit) not in DIMENSIONS[channel.kind].to_si:
        yield "unit", error("unit-unfit", given=channel.unit, unit=UNITS[channel.kind])
    if channel.topic and channel.device:
        yield "topic", error("one-of-keys", keys="topic, device")
    if channel.topic and (keys.mqtt is None or set(channel.topic) & set("#+\0")):
        yield "topic", error("topic-unfit")
    if bool(channel.device) != (channel.address is not None):
        yield "address" if channel.device else "device", error("key-missing")
    if channel.kind == "level" and sum(at.kind == "level" and at.tank == channel.tank for at in keys.channels) > 1:
        yield "tank", error("two-levels", name=channel.tank)
