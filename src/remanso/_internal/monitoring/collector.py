"""This module runs the collector, which keeps the sources going and checks for alarms as their readings come."""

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
from remanso._internal.io.monitor_file.schema import parse_webhook_address
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.alarms.detection import detect_alarms, reconcile_stored_and_detected_alarms
from remanso._internal.monitoring.alarms.webhook import Webhook
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.health import FindingReporter, clear_telemetry_source_states
from remanso._internal.monitoring.sources.log_files import WatchedFolder
from remanso._internal.monitoring.status.summary import HEARTBEAT_KEY, HOURLY_HISTORY_DAYS, latest_reading_time_s

WEBHOOK_VARIABLE = "REMANSO_WEBHOOK"
IMPORT_CHECK_DAYS = 35
"""How many days are checked reading by reading at the start, and after a log is imported."""
_LIVE_CHECK_DAYS = 4
"""How many days are checked reading by reading at other times."""
_FOLDER_SCAN_INTERVAL_S = 2.0
_FIRST_RUN_KEY = "first-listened"
"""The history keeps the time at which a collector first ran on it under this name."""


class _LiveTelemetrySource(Protocol):
    """A live source stores readings from a thread of its own."""

    def start(self) -> None:
        """Start storing readings, in a thread of the source's own."""

    def join(self) -> None:
        """Wait for the source's thread to end."""


def detect_and_store_alarms(file: MonitorFile, history: HistoryDatabase, now_s: int, recent_days: int) -> list[Alarm]:
    """Bring the stored alarms up to date, and return those that began or ended.

    Night flow is checked over the 400 days before the last reading, and all else over each channel's last
    `recent_days`.
    """
    last_s = latest_reading_time_s(file, history) or now_s
    idle_days = max(now_s - last_s, 0) // SECONDS_PER_DAY
    zone = LocalTimeZone(file.keys.timezone)
    snapshot = ReadingHistorySnapshot(history, file.keys, zone, now_s, HOURLY_HISTORY_DAYS + idle_days, recent_days)
    detected = detect_alarms(snapshot, listening_since_s=history.read_metadata(_FIRST_RUN_KEY).get(""))
    return reconcile_stored_and_detected_alarms(snapshot, detected)


def collect_readings_and_raise_alarms(
    file: MonitorFile,
    say: Translator,
    every_s: float,
    report: FindingReporter,
    on_alarm: Callable[[Alarm], None],
    stop: threading.Event,
) -> None:
    """Collect readings and raise alarms, until `stop` is set or Ctrl-C is pressed.

    Args:
        every_s: The time between checks for alarms. A newly imported log is checked at once.
        report: Is called with each finding about a source or the history.
        on_alarm: Is called with each alarm that begins or ends.
    """
    zone = LocalTimeZone(file.keys.timezone)
    address = _configured_webhook_url(file)
    started_s = int(time.time())
    # The sources have a connection of their own, so that no long query keeps them waiting.
    with (
        HistoryDatabase(file.history_path) as history,
        _hold_single_collector_lock(file.history_path),
        HistoryDatabase(file.history_path) as sources_history,
    ):
        _prepare_history_for_collector(file, history, started_s)
        sources = _create_mqtt_and_modbus_sources(file, sources_history, zone, report, stop)
        folder = WatchedFolder(file, history, zone, report)
        webhook = Webhook(address, file.name, history, zone, say, report) if address else None
        next_check_s = 0.0
        recent_days = IMPORT_CHECK_DAYS
        is_failing = False
        for source in sources:
            source.start()
        try:
            while not stop.is_set():
                try:
                    if folder.import_new_logs():
                        next_check_s = 0.0
                        recent_days = IMPORT_CHECK_DAYS
                    if time.monotonic() >= next_check_s:
                        _update_and_announce_alarms(file, history, recent_days, on_alarm, webhook)
                        next_check_s = time.monotonic() + every_s
                        recent_days = _LIVE_CHECK_DAYS
                        is_failing = False
                except InputError as failure:
                    # Only the first of a run of failures is reported.
                    if not is_failing:
                        report(failure.findings[0])
                    is_failing = True
                stop.wait(min(_FOLDER_SCAN_INTERVAL_S, every_s))
        finally:
            stop.set()
            for source in sources:
                source.join()
            history.delete_metadata([HEARTBEAT_KEY])


def _prepare_history_for_collector(file: MonitorFile, history: HistoryDatabase, started_s: int) -> None:
    """Register the channels, note the time if this is the first run, and clear the sources' old states."""
    for channel in file.keys.channels:
        history.register_channel(channel.name, channel.kind)
    first_run_s = history.read_metadata(_FIRST_RUN_KEY).get("", started_s)
    history.write_metadata(_FIRST_RUN_KEY, first_run_s)
    clear_telemetry_source_states(history)


def _update_and_announce_alarms(
    file: MonitorFile,
    history: HistoryDatabase,
    recent_days: int,
    on_alarm: Callable[[Alarm], None],
    webhook: Webhook | None,
) -> None:
    """Note that the collector is running, update the alarms, and pass on those that began or ended."""
    now_s = int(time.time())
    history.write_metadata(HEARTBEAT_KEY, now_s)
    for alarm in detect_and_store_alarms(file, history, now_s, recent_days):
        on_alarm(alarm)
    if webhook:
        webhook.post_pending_alarm_events(now_s)


def _configured_webhook_url(file: MonitorFile) -> str | None:
    """Return the webhook's address from the environment or else from monitor.toml, or None if neither gives one."""
    from_environment = os.environ.get(WEBHOOK_VARIABLE)
    if not from_environment:
        return file.keys.alarms.webhook
    try:
        return parse_webhook_address(from_environment)
    except InputError as failure:
        raise InputError(replace(failure.findings[0], _values={"option": WEBHOOK_VARIABLE})) from None


def _create_mqtt_and_modbus_sources(
    file: MonitorFile, history: HistoryDatabase, zone: LocalTimeZone, report: FindingReporter, stop: threading.Event
) -> list[_LiveTelemetrySource]:
    """Return a source, not yet started, for the MQTT broker and for each Modbus device that has channels."""
    keys = file.keys
    sources: list[_LiveTelemetrySource] = []
    mqtt_channels = [channel for channel in keys.channels if channel.topic]
    if keys.mqtt and mqtt_channels:
        from remanso._internal.monitoring.sources.mqtt import MqttSource

        sources.append(MqttSource(keys.mqtt, mqtt_channels, history, zone, report, stop))
    for device in keys.modbus:
        from remanso._internal.monitoring.sources.modbus import ModbusSource

        device_channels = [channel for channel in keys.channels if channel.device == device.name]
        if device_channels:
            sources.append(ModbusSource(device, device_channels, history, report, stop))
    return sources


@contextmanager
def _hold_single_collector_lock(history_path: Path) -> Iterator[None]:
    """Hold a lock that refuses a second collector on the same history, which would announce each alarm twice.

    The lock is SQLite's, because that works on every system and is released when its process dies.
    """
    lock_path = history_path.with_name(f".{history_path.stem}.lock")
    with ExitStack() as stack:
        try:
            lock = stack.enter_context(closing(sqlite3.connect(lock_path, timeout=2)))
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as failure:
            code = "collector-running" if failure.sqlite_errorcode == sqlite3.SQLITE_BUSY else "history-unusable"
            raise InputError(error(code, file=str(history_path), reason=str(failure))) from None
        yield
