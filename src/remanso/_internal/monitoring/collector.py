"""Keeps the sources going, and looks for alarms as their readings come."""

from __future__ import annotations

import os
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import SECONDS_PER_DAY
from remanso._internal.io.monitor_file.reader import MonitorFile
from remanso._internal.io.monitor_file.schema import web_address
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.alarms.detection import alarms_in, reconcile
from remanso._internal.monitoring.alarms.webhook import Webhook
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.log_files import WatchedFolder
from remanso._internal.monitoring.sources.source_health import Tell
from remanso._internal.monitoring.status.summary import YEAR_DAYS, last_reading_s

WEBHOOK_VARIABLE = "REMANSO_WEBHOOK"
_LIVE_DAYS, AFTER_IMPORT_DAYS = 4, 35
_LOOK_S = 2.0


class _Source(Protocol):
    def start(self) -> None: ...
    def join(self) -> None: ...


def judge(file: MonitorFile, history: History, now_s: int, recent_days: int) -> list[Alarm]:
    """Brings the stored alarms up to date, and returns those that began or ended."""
    idle_days = max(now_s - (last_reading_s(file, history) or now_s), 0) // SECONDS_PER_DAY
    record = Record(history, file.keys, LocalTimeZone(file.keys.timezone), now_s, YEAR_DAYS + idle_days, recent_days)
    return reconcile(record, alarms_in(record, listening_since_s=history.facts("first-listened").get("")))


def _webhook_address(file: MonitorFile) -> str | None:
    try:
        return web_address(given) if (given := os.environ.get(WEBHOOK_VARIABLE)) else file.keys.alarms.webhook
    except InputError as failure:
        raise InputError(replace(failure.findings[0], _values={"option": WEBHOOK_VARIABLE})) from None


def _live_sources(
    file: MonitorFile, history: History, zone: LocalTimeZone, tell: Tell, stop: threading.Event
) -> list[_Source]:
    keys, sources = file.keys, list[_Source]()
    if keys.mqtt and (channels := [at for at in keys.channels if at.topic]):
        from remanso._internal.monitoring.sources.mqtt import MqttSource

        sources.append(MqttSource(keys.mqtt, channels, history, zone, tell, stop))
    for device in keys.modbus:
        from remanso._internal.monitoring.sources.modbus import ModbusSource

        if channels := [at for at in keys.channels if at.device == device.name]:
            sources.append(ModbusSource(device, channels, history, tell, stop))
    return sources


@contextmanager
def _alone_on(history: Path) -> Iterator[None]:
    """Two collectors would announce each alarm twice. SQLite's lock works everywhere, and dies with its process."""
    with ExitStack() as held:
        try:
            lock = held.enter_context(closing(sqlite3.connect(history.with_name(f".{history.stem}.lock"), timeout=2)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as failure:
            code = "collector-running" if failure.sqlite_errorcode == sqlite3.SQLITE_BUSY else "history-unusable"
            raise InputError(error(code, file=str(history), reason=str(failure))) from None
        yield


def collect(
    file: MonitorFile,
    say: Translator,
    every_s: float,
    tell: Tell,
    sound: Callable[[Alarm], None],
    stop: threading.Event,
) -> None:
    """Until `stop` is set, or Ctrl-C."""
    zone, address, started_s = LocalTimeZone(file.keys.timezone), _webhook_address(file), int(time.time())
    # The sources have a connection of their own, so that no long look at the history keeps them waiting.
    with History(file.history) as history, _alone_on(file.history), History(file.history) as incoming:
        for channel in file.keys.channels:
            history.enrol(channel.name, channel.kind)
        history.remember("first-listened", history.facts("first-listened").get("", started_s))
        history.forget(f"source:{name}" for name in history.facts("source:"))
        sources, folder = _live_sources(file, incoming, zone, tell, stop), WatchedFolder(file, history, zone, tell)
        webhook = Webhook(address, file.name, history, zone, say, tell) if address else None
        due, days, is_well = 0.0, AFTER_IMPORT_DAYS, True
        for source in sources:
            source.start()
        try:
            while not stop.is_set():
                try:
                    if folder.look():
                        due, days = 0.0, AFTER_IMPORT_DAYS
                    if time.monotonic() >= due:
                        history.remember("collector", now_s := int(time.time()))
                        for alarm in judge(file, history, now_s, days):
                            sound(alarm)
                        if webhook:
                            webhook.announce(now_s)
                        due, days, is_well = time.monotonic() + every_s, _LIVE_DAYS, True
                except InputError as failure:
                    if is_well:
                        tell(failure.findings[0])
                    is_well = False
                stop.wait(min(_LOOK_S, every_s))
        finally:
            stop.set()
            for source in sources:
                source.join()
            history.forget(["collector"])
