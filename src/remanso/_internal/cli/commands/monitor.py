"""This module carries out `remanso monitor run`, `import`, `status`, `ack`, `export` and `replay`."""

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
from remanso._internal.cli.terminal_blocks import print_report_blocks
from remanso._internal.common import units
from remanso._internal.common.findings import Finding, InputError, error, note
from remanso._internal.io.monitor_file.reader import MonitorFile, read_monitor_file
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.collector import (
    IMPORT_CHECK_DAYS,
    collect_readings_and_raise_alarms,
    detect_and_store_alarms,
)
from remanso._internal.monitoring.history.csv_export import EXPORT_TABLES, export_monitor_history_csv
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.replay import replay_logs_for_alarms
from remanso._internal.monitoring.sources.log_files import LogImportSummary, import_logger_file_into_history
from remanso._internal.monitoring.status.summary import FORMAT, build_monitor_status
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.chapters import monitor as chapter
from remanso._internal.study.results.json_values import to_json_value

_MAX_CHECK_INTERVAL_S = 240
_MAX_EXPORT_DAYS = 20_000


def run_telemetry_collector_command(screen: Screen, as_json: bool, file: Path, every: str = "60 s") -> None:
    """Collect readings until interrupted, check for alarms at this interval, and print those that begin or end."""
    interval_s = units.parse_quantity_to_si(every, units.DURATION, "--every")
    units.require_in_range(interval_s, 1, _MAX_CHECK_INTERVAL_S, "--every", " s")
    say = screen.say
    monitor = read_monitor_file(file)
    zone = LocalTimeZone(monitor.keys.timezone)

    def show_finding(finding: Finding) -> None:
        screen.show_findings([finding])

    def show_alarm(alarm: Alarm) -> None:
        if as_json:
            print(json.dumps(alarm.to_dict(zone, say)))
        else:
            _show_alarms(screen, [alarm], zone)
        sys.stdout.flush()

    if not as_json:
        screen.show_on_stderr(
            say("monitor.collecting", history=str(monitor.history_path), folder=str(monitor.watched_folder))
        )
    collect_readings_and_raise_alarms(monitor, say, interval_s, show_finding, show_alarm, threading.Event())


def run_import_logs_command(screen: Screen, as_json: bool, file: Path, logs: Sequence[Path]) -> None:
    """Add log files to the history, and show the alarms that are open or new.

    A log that is refused does not stop the others. `InputError` is raised once they are all done.
    """
    monitor = read_monitor_file(file)
    summary = LogImportSummary()
    zone = LocalTimeZone(monitor.keys.timezone)
    refusals = list[Finding]()
    with HistoryDatabase(monitor.history_path) as history:
        earlier_alarm_ids = {alarm.id for alarm in history.alarms()}
        for log in logs:
            try:
                import_logger_file_into_history(log, monitor.keys.channels, history, zone, time.time(), summary)
            except InputError as failure:
                refusals += failure.findings
        detect_and_store_alarms(monitor, history, int(time.time()), IMPORT_CHECK_DAYS)
        oldest_first = reversed(history.alarms())
        alarms = [alarm for alarm in oldest_first if alarm.end_s is None or alarm.id not in earlier_alarm_ids]
    screen.show_findings(summary.findings)
    counts = summary.reading_counts
    if refusals:
        for alarm in alarms:
            screen.show_on_stderr(chapter.format_alarm_line(alarm, zone, screen.say))
        if counts.new:
            refusals.append(note("partly-imported", count=counts.new))
        raise InputError(*refusals)
    if as_json:
        screen.show_json(_log_import_summary_to_json(screen, summary, alarms, zone))
    else:
        _show_alarms(screen, alarms, zone)
        screen.show_line(screen.say("monitor.imported", **asdict(counts), rejected=summary.rejected_count))


def run_monitor_status_command(screen: Screen, as_json: bool, file: Path) -> None:
    """Show the state of the DMAs, the set points, the measured saving, the data sources and the open alarms."""
    say = screen.say
    monitor = read_monitor_file(file)
    with _open_existing_history_database(monitor) as history:
        status = build_monitor_status(monitor, history, say.lang, int(time.time()))
    if as_json:
        alarms = [alarm.to_dict(status._zone, say) for alarm in status._alarms]
        screen.show_json({"format": FORMAT, **to_json_value(status, say.lang), "alarms": alarms})
        return
    blocks = [
        *chapter.dma_status_blocks(status, say),
        *chapter.set_point_blocks(status, say),
        *chapter.measured_saving_blocks(status.saving, say),
        *chapter.telemetry_problem_blocks(status, say),
    ]
    print_report_blocks(screen, blocks)
    screen.show_line()
    open_alarms = [alarm for alarm in reversed(status._alarms) if alarm.end_s is None]
    _show_alarms(screen, open_alarms, status._zone)
    screen.show_line(say("monitor.standing", count=len(open_alarms), time=chapter.format_iso_time(status.time)))


def run_acknowledge_alarm_command(
    screen: Screen, as_json: bool, file: Path, alarm: int, by: str = "", note: str = ""
) -> None:
    """Record who has seen the alarm of this number, and show it."""
    monitor = read_monitor_file(file)
    with _open_existing_history_database(monitor) as history:
        history.acknowledge_alarm(alarm, int(time.time()), by, note)
        (acknowledged,) = [stored for stored in history.alarms() if stored.id == alarm]
    zone = LocalTimeZone(monitor.keys.timezone)
    if as_json:
        screen.show_json(acknowledged.to_dict(zone, screen.say))
    else:
        _show_alarms(screen, [acknowledged], zone)


def run_export_history_command(
    screen: Screen, as_json: bool, file: Path, out: Path = Path("monitor-export"), days: int = 365
) -> None:
    """Write the last days of the history as CSV tables, and list their paths."""
    monitor = read_monitor_file(file)
    units.require_in_range(days, 1, _MAX_EXPORT_DAYS, "--days")
    with _open_existing_history_database(monitor) as history:
        tables = {
            name: export_monitor_history_csv(name, monitor, history, days, int(time.time()), screen.say)
            for name in EXPORT_TABLES
        }
        output_folder.write_output_files_atomically(out, tables)
    paths = [str(out / name) for name in EXPORT_TABLES]
    if as_json:
        screen.show_json({"files": paths})
    else:
        screen.show_line("\n".join(paths))


def run_replay_alarms_command(screen: Screen, as_json: bool, logs: Sequence[Path], config: Path | None = None) -> None:
    """Show the alarms that past logs would have raised, under the monitor file `config` if one is given."""
    keys = read_monitor_file(config).keys if config else None
    result = replay_logs_for_alarms(logs, keys)
    summary = result.import_summary
    screen.show_findings(summary.findings)
    if as_json:
        screen.show_json(_log_import_summary_to_json(screen, summary, result.alarms, result.zone))
        return
    _show_alarms(screen, result.alarms, result.zone)
    first = result.zone.format_local_time(result.first_s)
    last = result.zone.format_local_time(result.last_s)
    screen.show_line(
        screen.say(
            "monitor.replayed", alarms=len(result.alarms), channels=len(summary.channels), first=first, last=last
        )
    )


def _open_existing_history_database(monitor: MonitorFile) -> HistoryDatabase:
    if not monitor.history_path.is_file():
        raise InputError(error("no-history", file=str(monitor.history_path)))
    return HistoryDatabase(monitor.history_path)


def _log_import_summary_to_json(
    screen: Screen, summary: LogImportSummary, alarms: Sequence[Alarm], zone: LocalTimeZone
) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "channels": list(summary.channels),
        "readings": asdict(summary.reading_counts) | {"rejected": summary.rejected_count},
        "alarms": [alarm.to_dict(zone, screen.say) for alarm in alarms],
        "findings": to_json_value(summary.findings, screen.say.lang),
    }


def _show_alarms(screen: Screen, alarms: Sequence[Alarm], zone: LocalTimeZone) -> None:
    """Print a line for each alarm, in bold if it is still open."""
    for alarm in alarms:
        style = "bold" if alarm.end_s is None else None
        screen.show_line(chapter.format_alarm_line(alarm, zone, screen.say), style)
