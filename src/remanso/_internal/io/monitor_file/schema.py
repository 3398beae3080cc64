"""The keys of monitor.toml. A released key keeps its name and its meaning. Flows are kept in l/s."""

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
from remanso._internal.io.study_file.value_types import FilePath, Section, Several, Text, measured, one_of
from remanso._internal.io.tables.dates import clock_in

FORMAT = 1
UNITS = {"flow": "l/s", "pressure": "m", "level": "m", "chlorine": "mg/l"}
NUMBER_TYPES = ("uint16", "int16", "uint32", "int32", "float32", "float64")


def _zone(given: object) -> str:
    name = str(given).strip().replace(" ", "_")
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(name).key
    if found := [known for known in available_timezones() if known.lower() == name.lower()]:
        return found[0]
    raise InputError(error("unknown-zone", option="", given=given))


def _day(given: object) -> date:
    try:
        return given.date() if isinstance(given, datetime) else date.fromisoformat(str(given).strip())
    except ValueError:
        raise InputError(error("not-a-day", option="", given=given)) from None


def _clock_s(given: object) -> int:
    if (found := clock_in(str(given))) is None:
        raise InputError(error("not-an-hour", option="", given=given))
    return round(found.total_seconds()) % units.SECONDS_PER_DAY


def web_address(given: object) -> str:
    try:
        parts = urlsplit(text := str(given).strip())
        is_fit = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username
    except ValueError:
        is_fit = False
    if not (is_fit and re.fullmatch("[!-~]+", text)):
        raise InputError(error("not-a-webhook", option=""))
    return text


def _host(given: object) -> str:
    if not re.fullmatch(
        r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*",
        text := str(given).strip()[:254],
        re.ASCII,
    ):
        raise InputError(error("not-a-host", option="", given=given))
    return text


def _between(low: float, high: float) -> AfterValidator:
    return AfterValidator(lambda value: units.within(value, low, high, ""))


Lps = Annotated[float, measured(units.FLOW, 0, 100_000, "l/s"), AfterValidator(lambda m3s: m3s / units.LPS)]
Pressure = Annotated[float, measured(units.PRESSURE, 0, 1000)]
Level = Annotated[float, measured(units.DISTANCE, 0, 10_000)]
Chlorine = Annotated[float, measured(units.CONCENTRATION, 0, 20, "mg/l")]
Duration = Annotated[float, measured(units.DURATION, 1, 1e8, "s")]
Day = Annotated[date, BeforeValidator(_day)]
Host = Annotated[str, BeforeValidator(_host)]
Port = Annotated[StrictInt, _between(1, 65_535)]
Name = Annotated[Text, Field(min_length=1)]


class ChannelKeys(Section):
    """A flow enters its `district` or `tank`, and leaves `out_of`."""

    name: Name
    kind: Annotated[str, one_of(UNITS)]
    place: Text = ""
    district: Text = ""
    tank: Text = ""
    valve: Text = ""
    out_of: Text = ""
    unit: Text = ""
    scale: float = 1.0
    offset: float = 0.0
    silent_after: Duration | None = None
    column: Text = ""
    topic: Text = ""
    field: Text = "value"
    device: Text = ""
    address: Annotated[StrictInt, _between(0, 65_535)] | None = None
    registers: Annotated[str, one_of(("holding", "input"))] = "holding"
    type: Annotated[str, one_of(NUMBER_TYPES)] = "uint16"
    word_order: Annotated[str, one_of(("big", "little"))] = "big"

    @property
    def is_live(self) -> bool:
        return bool(self.topic or self.device)


class DmaKeys(Section):
    name: Name
    length: Annotated[float, measured(units.LENGTH, 1, 1e7)] | None = None
    use: Lps | None = None
    night_use: Lps | None = None
    night_day_factor: Annotated[float, _between(1, 100)] = 24.0
    expected_inflow: Lps | None = None
    expected_night_flow: Lps | None = None
    max_night_flow: Lps | None = None
    min_pressure: Pressure = 15.0


class MonitoredTankKeys(Section):
    name: Name
    max_level: Level
    min_level: Level = 0.0
    volume: Annotated[float, measured(units.STORAGE, 1, 1e8, "m3")] | None = None
    max_inflow: Lps | None = None


class TimedSettingKeys(Section):
    start: Annotated[int, BeforeValidator(_clock_s)]
    setting: Pressure


class CurvePointKeys(Section):
    flow: Lps
    setting: Pressure


class ValveKeys(Section):
    name: Name
    setting: Pressure | None = None
    times: Several[TimedSettingKeys] = ()
    curve: Several[CurvePointKeys] = ()
    tolerance: Pressure = 3.0


class WorksKeys(Section):
    start: Day | None = None
    end: Day | None = None
    predicted_saving: Lps | None = None
    channels: Several[Text] = ()


class AlarmKeys(Section):
    webhook: Annotated[str, BeforeValidator(web_address)] | None = None
    min_chlorine: Chlorine = 0.3
    max_chlorine: Chlorine = 1.5
    tank_warning: Duration = 3.0 * units.SECONDS_PER_HOUR


class MqttKeys(Section):
    host: Host
    port: Port | None = None
    tls: StrictBool = True
    ca_file: FilePath | None = None
    client_id: Text = ""


class ModbusDeviceKeys(Section):
    name: Name
    host: Host
    port: Port = 502
    unit_id: Annotated[StrictInt, _between(0, 255)] = 1
    every: Duration = 60.0


class MonitorKeys(Section):
    format: Annotated[StrictInt, Field(gt=0)] = FORMAT
    name: Text = ""
    language: Annotated[str, one_of(LANGUAGES)] | None = None
    timezone: Annotated[str, BeforeValidator(_zone)] | None = None
    folder: FilePath | None = None
    supply: Lps | None = None
    works: WorksKeys = WorksKeys()
    alarms: AlarmKeys = AlarmKeys()
    mqtt: MqttKeys | None = None
    modbus: Several[ModbusDeviceKeys] = ()
    districts: Several[DmaKeys] = ()
    tanks: Several[MonitoredTankKeys] = ()
    valves: Several[ValveKeys] = ()
    channels: Several[ChannelKeys] = ()
