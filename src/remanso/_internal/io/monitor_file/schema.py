"""This module declares the keys of monitor.toml. A released key keeps its name and its meaning.

Once read, flows are in l/s, pressures, levels and lengths in m, volumes in m³, durations in s and chlorine in mg/l.
"""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime
from typing import Annotated
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictInt

from remanso._internal.common import units
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import LANGUAGES
from remanso._internal.io.study_file.value_types import (
    FilePath,
    OneOrMany,
    Text,
    TomlSection,
    choice_validator,
    quantity_validator,
)
from remanso._internal.io.tables.dates import parse_time_of_day

FORMAT = 1
STORED_UNITS = {"flow": "l/s", "pressure": "m", "level": "m", "chlorine": "mg/l"}
"""The kinds of channel, each with the unit in which its readings are stored."""
_MODBUS_NUMBER_TYPES = ("uint16", "int16", "uint32", "int32", "float32", "float64")
_HOST_NAME_OR_IPV4 = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?"
_IPV6 = r"[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*"
_MAX_HOST_LENGTH = 254
_VISIBLE_ASCII = "[!-~]+"


def _parse_time_zone(given: object) -> str:
    """Return a zone's IANA name, accepting any case and spaces for underscores."""
    name = str(given).strip().replace(" ", "_")
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name).key
    for known_name in available_timezones():
        if known_name.lower() == name.lower():
            return known_name
    raise InputError(error("unknown-zone", option="", given=given))


def _parse_iso_date(given: object) -> date:
    if isinstance(given, datetime):
        return given.date()
    try:
        return date.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(error("not-a-day", option="", given=given)) from None


def _parse_time_of_day_s(given: object) -> int:
    since_midnight = parse_time_of_day(str(given))
    if since_midnight is None:
        raise InputError(error("not-an-hour", option="", given=given))
    return round(since_midnight.total_seconds()) % units.SECONDS_PER_DAY


def parse_webhook_address(given: object) -> str:
    """Return an http or https address that has a host, no user name, and only visible ASCII. Refuse any other."""
    try:
        address = str(given).strip()
        parts = urlsplit(address)
        has_server = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        is_valid = has_server and not parts.username
    except ValueError:
        is_valid = False
    if not (is_valid and re.fullmatch(_VISIBLE_ASCII, address)):
        raise InputError(error("not-a-webhook", option=""))
    return address


def _parse_host_name_or_ip(given: object) -> str:
    host = str(given).strip()[:_MAX_HOST_LENGTH]
    if not re.fullmatch(f"{_HOST_NAME_OR_IPV4}|{_IPV6}", host, re.ASCII):
        raise InputError(error("not-a-host", option="", given=given))
    return host


def _number_range_validator(low: float, high: float) -> AfterValidator:
    """Return a validator that refuses a number outside these limits."""
    return AfterValidator(lambda value: units.require_in_range(value, low, high, ""))


FlowLps = Annotated[
    float, quantity_validator(units.FLOW, 0, 100_000, "l/s"), AfterValidator(lambda m3s: m3s / units.LPS)
]
PressureM = Annotated[float, quantity_validator(units.PRESSURE, 0, 1000)]
LevelM = Annotated[float, quantity_validator(units.DISTANCE, 0, 10_000)]
ChlorineMgL = Annotated[float, quantity_validator(units.CONCENTRATION, 0, 20, "mg/l")]
DurationS = Annotated[float, quantity_validator(units.DURATION, 1, 1e8, "s")]
CalendarDate = Annotated[date, BeforeValidator(_parse_iso_date)]
Host = Annotated[str, BeforeValidator(_parse_host_name_or_ip)]
Port = Annotated[StrictInt, _number_range_validator(1, 65_535)]
Name = Annotated[Text, Field(min_length=1)]


class ChannelKeys(TomlSection):
    """These keys declare a channel: what one sensor measures, what it is tied to, and where its readings come from.

    A flow enters its `district` or `tank`, and leaves `out_of`. A pressure is a DMA's critical point or a `valve`'s
    outlet. A reading is the device's figure times `scale` plus `offset`, in `unit`.
    """

    name: Name
    kind: Annotated[str, choice_validator(STORED_UNITS)]
    place: Text = ""
    district: Text = ""
    tank: Text = ""
    valve: Text = ""
    out_of: Text = ""
    unit: Text = ""
    scale: float = 1.0
    offset: float = 0.0
    silent_after: DurationS | None = None
    """The gap between readings that raises an alarm. If None, it is learnt from the readings."""
    column: Text = ""
    """Its header, instrument or sheet in a log, if that is not the channel's name."""
    topic: Text = ""
    field: Text = "value"
    """The key of its value in an MQTT message that is JSON."""
    device: Text = ""
    """The name of its Modbus device, to which the keys below belong."""
    address: Annotated[StrictInt, _number_range_validator(0, 65_535)] | None = None
    registers: Annotated[str, choice_validator(("holding", "input"))] = "holding"
    type: Annotated[str, choice_validator(_MODBUS_NUMBER_TYPES)] = "uint16"
    word_order: Annotated[str, choice_validator(("big", "little"))] = "big"

    @property
    def is_mqtt_or_modbus(self) -> bool:
        """Tell whether the readings come over MQTT or Modbus, and not only in files."""
        return bool(self.topic or self.device)


class DmaKeys(TomlSection):
    """These keys declare a DMA, with the figures for estimating its leakage and the limits for its alarms."""

    name: Name
    length: Annotated[float, quantity_validator(units.LENGTH, 1, 1e7)] | None = None
    use: FlowLps | None = None
    """The mean billed use."""
    night_use: FlowLps | None = None
    """The customers' use at the hour of minimum night flow. If None, it is a fixed share of the billed use."""
    night_day_factor: Annotated[float, _number_range_validator(1, 100)] = 24.0
    """The hours by which the night's leakage rate is multiplied to give a day's leakage."""
    expected_inflow: FlowLps | None = None
    expected_night_flow: FlowLps | None = None
    max_night_flow: FlowLps | None = None
    min_pressure: PressureM = 15.0


class MonitoredTankKeys(TomlSection):
    """These keys declare a tank whose level is monitored."""

    name: Name
    max_level: LevelM
    """The level of the overflow, and not that of the float valve."""
    min_level: LevelM = 0.0
    volume: Annotated[float, quantity_validator(units.STORAGE, 1, 1e8, "m3")] | None = None
    """The volume between the minimum and the maximum level."""
    max_inflow: FlowLps | None = None


class TimedSettingKeys(TomlSection):
    """These keys give the setting that a time-modulated PRV holds from a time of day, in seconds after midnight."""

    start: Annotated[int, BeforeValidator(_parse_time_of_day_s)]
    setting: PressureM


class FlowCurvePointKeys(TomlSection):
    """These keys give the setting that a flow-modulated PRV holds at one flow."""

    flow: FlowLps
    setting: PressureM


class MonitoredPrvKeys(TomlSection):
    """These keys declare a PRV, with exactly one of a fixed setting, timed settings and a flow curve."""

    name: Name
    setting: PressureM | None = None
    times: OneOrMany[TimedSettingKeys] = ()
    curve: OneOrMany[FlowCurvePointKeys] = ()
    tolerance: PressureM = 3.0
    """How far the outlet pressure may be from the setting without an alarm."""


class WorksKeys(TomlSection):
    """These keys give the dates of the works and their predicted saving, to compare with the measured one."""

    start: CalendarDate | None = None
    end: CalendarDate | None = None
    predicted_saving: FlowLps | None = None
    channels: OneOrMany[Text] = ()
    """The flow channels that add up to the town's inflow. If there are none, those of all the DMAs are used."""


class AlarmKeys(TomlSection):
    """These keys give the limits for alarms that apply to the whole town, and where alarms are announced."""

    webhook: Annotated[str, BeforeValidator(parse_webhook_address)] | None = None
    min_chlorine: ChlorineMgL = 0.3
    max_chlorine: ChlorineMgL = 1.5
    tank_warning: DurationS = 3.0 * units.SECONDS_PER_HOUR
    """How long before a tank would overflow or run empty its alarm is raised."""


class MqttKeys(TomlSection):
    """These keys tell how to reach the MQTT broker. Its credentials come from the environment."""

    host: Host
    port: Port | None = None
    tls: StrictBool = True
    ca_file: FilePath | None = None
    client_id: Text = ""


class ModbusDeviceKeys(TomlSection):
    """These keys tell how to reach a Modbus TCP device, and how often to poll it."""

    name: Name
    host: Host
    port: Port = 502
    unit_id: Annotated[StrictInt, _number_range_validator(0, 255)] = 1
    every: DurationS = 60.0


class MonitorKeys(TomlSection):
    """These keys are the whole of monitor.toml."""

    format: Annotated[StrictInt, Field(gt=0)] = FORMAT
    name: Text = ""
    language: Annotated[str, choice_validator(LANGUAGES)] | None = None
    timezone: Annotated[str, BeforeValidator(_parse_time_zone)] | None = None
    folder: FilePath | None = None
    """The folder that is watched for logs."""
    supply: FlowLps | None = None
    """The flow to share between the tanks."""
    works: WorksKeys = WorksKeys()
    alarms: AlarmKeys = AlarmKeys()
    mqtt: MqttKeys | None = None
    modbus: OneOrMany[ModbusDeviceKeys] = ()
    districts: OneOrMany[DmaKeys] = ()
    tanks: OneOrMany[MonitoredTankKeys] = ()
    valves: OneOrMany[MonitoredPrvKeys] = ()
    channels: OneOrMany[ChannelKeys] = ()
