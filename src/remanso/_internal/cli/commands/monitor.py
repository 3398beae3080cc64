"""`remanso monitor run`, `import`, `status`, `ack`, `export` and `replay_logs`."""

from __future__ import annotations

import json
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from remanso._internal.cli.screen import Screen
from remanso._internal.cli.terminal_blocks import show_blocks
from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, error, note
from remanso._internal.io.monitor_file.reader import MonitorFile, read_monitor_file
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.collector import IMPORT_CHECK_DAYS, collect_and_raise_alarms, update_alarms
from remanso._internal.monitoring.history.csv_export import EXPORT_TABLES, export_csv_table
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.replay import replay_logs
from remanso._internal.monitoring.sources.log_files import LogImportSummary, import_log
from remanso._internal.monitoring.status.summary import FORMAT, build_monitor_status
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.chapters import monitor as chapter
from remanso._internal.study.results.json_values import plain


def _history_of(file: MonitorFile) -> HistoryDatabase:
    if not file.history_path.is_file():
        raise InputError(error("no-history", file=str(file.history_path)))
    return HistoryDatabase(file.history_path)


def _told(screen: Screen, found: LogImportSummary, alarms: Sequence[Alarm], zone: LocalTimeZone) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "channels": list(found.channels),
        "readings": asdict(found.reading_counts) | {"rejected": found.rejected_count},
        "alarms": [alarm.to_dict(zone, screen.say) for alarm in alarms],
        "findings": plain(found.findings, screen.say.lang),
    }


def _show_alarms(screen: Screen, alarms: Sequence[Alarm], zone: LocalTimeZone) -> None:
    for alarm in alarms:
        screen.line(chapter.alarm_line(alarm, zone, screen.say), "bold" if alarm.end_s is None else None)


def run_collector(screen: Screen, as_json: bool, file: Path, every: str = "60 s") -> None:
    every_s = units.require_in_range(units.parse_quantity(every, units.DURATION, "--every"), 1, 240, "--every", " s")
    monitor, say = read_monitor_file(file), screen.say
    zone = LocalTimeZone(monitor.keys.timezone)

    def sound(alarm: Alarm) -> None:
        if as_json:
            print(json.dumps(alarm.to_dict(zone, say)))
        else:
            _show_alarms(screen, [alarm], zone)
        sys.stdout.flush()

    if not as_json:
        screen.aside(say("monitor.collecting", history=str(monitor.history_path), folder=str(monitor.watched_folder)))
    collect_and_raise_alarms(
        monitor, say, every_s, lambda finding: screen.show_findings([finding]), sound, threading.Event()
    )


def run_import(screen: Screen, as_json: bool, file: Path, logs: Sequence[Path]) -> None:
    monitor, found = read_monitor_file(file), LogImportSummary()
    zone = LocalTimeZone(monitor.keys.timezone)
    with HistoryDatabase(monitor.history_path) as history:
        refused, known = list[Finding](), {alarm.id for alarm in history.alarms()}
        for log in logs:
            try:
                import_log(log, monitor.keys.channels, history, zone, time.time(), found)
            except InputError as failure:
                refused += failure.findings
        update_alarms(monitor, history, int(time.time()), IMPORT_CHECK_DAYS)
        alarms = [alarm for alarm in history.alarms()[::-1] if alarm.end_s is None or alarm.id not in known]
    screen.show_findings(found.findings)
    if refused:
        for alarm in alarms:
            screen.aside(chapter.alarm_line(alarm, zone, screen.say))
        raise InputError(
            *refused, *[note("partly-imported", count=found.reading_counts.new)] * bool(found.reading_counts.new)
        )
    if as_json:
        screen.json(_told(screen, found, alarms, zone))
    else:
        _show_alarms(screen, alarms, zone)
        screen.line(screen.say("monitor.imported", **asdict(found.reading_counts), rejected=found.rejected_count))


def run_status(screen: Screen, as_json: bool, file: Path) -> None:
    monitor, say = read_monitor_file(file), screen.say
    with _history_of(monitor) as history:
        status = build_monitor_status(monitor, history, say.lang, int(time.time()))
    if as_json:
        alarms = [alarm.to_dict(status._zone, say) for alarm in status._alarms]
        screen.json({"format": FORMAT, **plain(status, say.lang), "alarms": alarms})
        return
    blocks = [*chapter.district_blocks(status, say), *chapter.set_point_blocks(status, say)]
    show_blocks(screen, [*blocks, *chapter.saving_blocks(status.saving, say), *chapter.source_blocks(status, say)])
    screen.line()
    _show_alarms(screen, raised := [alarm for alarm in status._alarms[::-1] if alarm.end_s is None], status._zone)
    screen.line(say("monitor.standing", count=len(raised), time=chapter.shown_time(status.time)))


def run_acknowledge(screen: Screen, as_json: bool, file: Path, alarm: int, by: str = "", note: str = "") -> None:
    monitor = read_monitor_file(file)
    with _history_of(monitor) as history:
        history.acknowledge_alarm(alarm, int(time.time()), by, note)
        (stored,), zone = (at for at in history.alarms() if at.id == alarm), LocalTimeZone(monitor.keys.timezone)
    screen.json(stored.to_dict(zone, screen.say)) if as_json else _show_alarms(screen, [stored], zone)


def run_export(screen: Screen, as_json: bool, file: Path, out: Path = Path("monitor-export"), days: int = 365) -> None:
    monitor = read_monitor_file(file)
    units.require_in_range(days, 1, 20_000, "--days")
    with _history_of(monitor) as history:
        output_folder.write_folder(
            out,
            {at: export_csv_table(at, monitor, history, days, int(time.time()), screen.say) for at in EXPORT_TABLES},
        )
    written = [str(out / name) for name in EXPORT_TABLES]
    screen.json({"files": written}) if as_json else screen.line("\n".join(written))


def run_replay(screen: Screen, as_json: bool, logs: Sequence[Path], config: Path | None = None) -> None:
    found = replay_logs(logs, read_monitor_file(config).keys if config else None)
    screen.show_findings(found.import_summary.findings)
    if as_json:
        screen.json(_told(screen, found.import_summary, found.alarms, found.zone))
        return
    _show_alarms(screen, found.alarms, found.zone)
    span = {"first": found.zone.format_local_time(found.first_s), "last": found.zone.format_local_time(found.last_s)}
    screen.line(
        screen.say("monitor.replayed", alarms=len(found.alarms), channels=len(found.import_summary.channels), **span)
    )
