"""This module serves the monitor's dashboard. It reads the history and takes logs, but polls no broker or device."""

from __future__ import annotations

import io
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, render_template, request, send_file

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats
from remanso._internal.common.findings import InputError
from remanso._internal.common.standard_file_names import MONITOR_FILE, TELEMETRY_FOLDER
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.reader import MonitorFile, read_monitor_file
from remanso._internal.io.monitor_file.schema import STORED_UNITS, ChannelKeys
from remanso._internal.monitoring.collector import IMPORT_CHECK_DAYS, detect_and_store_alarms
from remanso._internal.monitoring.history.csv_export import EXPORT_TABLES, export_monitor_history_csv
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import ReadingHistorySnapshot
from remanso._internal.monitoring.history.time_series import nan_mean
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.log_files import LogImportSummary, import_logger_file_into_history
from remanso._internal.monitoring.status.summary import build_monitor_status, latest_reading_time_s
from remanso._internal.reporting.chapters import monitor as chapter
from remanso._internal.workbench.request_context import (
    current_translator,
    findings_to_json,
    read_request_json_field,
    require_study_folder,
)
from remanso._internal.workbench.workspace import SQLITE_SUFFIXES, StudyFolder, safe_file_name

routes = Blueprint("monitor", __name__, url_prefix="/study/<study>/monitor")
Json = dict[str, Any]
_DEFAULT_DAYS = 14
_MAX_DAYS = 4000
_MAX_TREND_POINTS = 1500
_HOURS_PER_POINT = (1, 6, 24, 168)
"""A trend uses the first of these steps that keeps it within its limit of points."""
_MAX_NAME_LENGTH = 100
_MAX_NOTE_LENGTH = 1000


@contextmanager
def _open_monitor_config_and_history(study: str) -> Iterator[tuple[MonitorFile, HistoryDatabase]]:
    """Yield a study's monitor file and its open history, provided that both lie inside the workbench's folder."""
    folder = require_study_folder(study)
    monitor = read_monitor_file(folder.path_confined_to_workspace(MONITOR_FILE))
    for suffix in SQLITE_SUFFIXES:
        folder.path_confined_to_workspace(monitor.history_path.name + suffix)
    with HistoryDatabase(monitor.history_path) as history:
        yield monitor, history


def _requested_history_days() -> int:
    days = request.args.get("days", _DEFAULT_DAYS, type=int)
    return min(max(days, 1), _MAX_DAYS)


@routes.get("/")
def show_dashboard(study: str) -> str:
    """Return the dashboard's page, or an offer to start monitoring if the study has no monitor file."""
    folder = require_study_folder(study)
    text = None
    if folder.has_monitor():
        text = text_files.decode_text_of_unknown_encoding(
            text_files.read_input_file_bytes(folder.path_confined_to_workspace(MONITOR_FILE))
        )
    differing_run = _last_run_if_monitor_saving_differs(folder)
    return render_template("monitor.html", folder=folder, text=text, tables=EXPORT_TABLES, differing_run=differing_run)


def _last_run_if_monitor_saving_differs(folder: StudyFolder) -> int | None:
    """Return the last run's number if its predicted saving differs from the monitor file's, or else None."""
    if not folder.has_monitor():
        return None
    run_numbers = folder.run_numbers()
    if not run_numbers:
        return None
    last_run = run_numbers[-1]
    try:
        run_folder = folder.run_folder(last_run)
        monitor = read_monitor_file(folder.path_confined_to_workspace(str(folder.path / MONITOR_FILE)))
        last_draft = read_monitor_file(folder.path_confined_to_workspace(str(run_folder / MONITOR_FILE)))
    except InputError:
        return None
    followed_saving = monitor.keys.works.predicted_saving
    last_saving = last_draft.keys.works.predicted_saving
    if last_saving and followed_saving not in (None, last_saving):
        return last_run
    return None


@routes.post("/start")
def start_monitoring(study: str) -> Json:
    """Give the study the monitor file that its last run drafted, unless it already has one."""
    folder = require_study_folder(study)
    if not folder.has_monitor():
        run_numbers = folder.run_numbers()
        if not run_numbers:
            abort(404)
        draft = folder.path_confined_to_workspace(str(folder.run_folder(max(run_numbers)) / MONITOR_FILE))
        folder.save_file_with_backup(MONITOR_FILE, text_files.read_input_file_bytes(draft))
    return {}


@routes.post("/text")
def save_monitor_file(study: str) -> Json:
    """Save the monitor file as it was typed, and update the alarms under its new keys."""
    folder = require_study_folder(study)
    folder.save_file_with_backup(MONITOR_FILE, read_request_json_field("text", str).encode("utf-8", "replace"))
    with _open_monitor_config_and_history(study) as (monitor, history):
        detect_and_store_alarms(monitor, history, int(time.time()), IMPORT_CHECK_DAYS)
    return {}


@routes.get("/state")
def send_dashboard_state(study: str) -> Json:
    """Return the dashboard's panels as HTML, with the DMAs and channels whose trends can be shown."""
    say = current_translator()
    with _open_monitor_config_and_history(study) as (monitor, history):
        status = build_monitor_status(monitor, history, say.lang, int(time.time()), days_shown=0)
    subjects = [[f"district:{dma.name}", say("monitor.inflow-of", name=dma.name)] for dma in status.districts]
    subjects += [[f"channel:{channel.name}", channel.name] for channel in status.channels]
    # The templates escape all of this text, so the page can insert it as it is.
    panels = {
        name: render_template(f"monitor-{name}.html", status=status, chapter=chapter)
        for name in ("alarms", "side", "answers")
    }
    open_alarm_count = sum(alarm.end_s is None for alarm in status._alarms)
    summary = say("monitor.standing", count=open_alarm_count, time=chapter.format_iso_time(status.time))
    return {"parts": panels, "subjects": subjects, "standing": summary, "isCollecting": status.is_collecting}


@routes.get("/trend")
def send_trend(study: str) -> Json:
    """Return the trend of a channel or of a DMA's inflow, with its limits and the spans of its alarms.

    Each point is an hour, or a whole group of hours, and has a mean, a lowest and a highest value.
    """
    subject_kind, _, name = request.args.get("of", "").partition(":")
    with _open_monitor_config_and_history(study) as (monitor, history):
        zone = LocalTimeZone(monitor.keys.timezone)
        now_s = int(time.time())
        last_s = latest_reading_time_s(monitor, history) or now_s
        until_s = min(last_s + SECONDS_PER_HOUR, now_s)
        snapshot = ReadingHistorySnapshot(history, monitor.keys, zone, until_s, _requested_history_days(), 0)
        channel = _find_monitor_channel_by_name(monitor, name) if subject_kind == "channel" else None
        if channel:
            hourly = snapshot.hourly_summaries(name)
        else:
            # A DMA has one inflow for each hour, which stands for its mean, its lowest and its highest.
            inflow = snapshot.sum_hourly_meter_flows(snapshot.dma_inflow_meters(name))
            hourly = np.tile(inflow[:, None], 3)
        alarms = [alarm for alarm in history.alarms(snapshot.from_s) if alarm.channel == name]
    hours_per_point = next(hours for hours in _HOURS_PER_POINT if len(hourly) / hours <= _MAX_TREND_POINTS)
    means, lows, highs = _downsample_hourly_mean_min_max(hourly, hours_per_point)
    first_hour = snapshot.from_s // SECONDS_PER_HOUR
    time_s = (first_hour + hours_per_point * np.arange(len(means))) * SECONDS_PER_HOUR
    alarm_spans_s = [np.array([alarm.start_s, alarm.end_s or until_s]) for alarm in alarms]
    if channel:
        unit = STORED_UNITS[channel.kind]
        limits = _channel_alarm_limits(monitor, channel)
    else:
        unit = STORED_UNITS["flow"]
        limits = _dma_night_flow_limits(monitor, name)
    return {
        "unit": unit,
        "times": zone.utc_to_local_clock_s(time_s).tolist(),
        "values": [_to_rounded_json_numbers(values) for values in (means, lows, highs)],
        "limits": _label_trend_chart_limits(limits),
        "alarms": [zone.utc_to_local_clock_s(span_s).tolist() for span_s in alarm_spans_s],
    }


def _find_monitor_channel_by_name(monitor: MonitorFile, name: str) -> ChannelKeys | None:
    return next((channel for channel in monitor.keys.channels if channel.name == name), None)


def _downsample_hourly_mean_min_max(hourly: Floats, group_size: int) -> tuple[Floats, Floats, Floats]:
    """Return the mean, lowest and highest value of each group of hours, from a row of those three for each hour."""
    padding = np.full((-len(hourly) % group_size, 3), np.nan)
    groups = np.vstack([hourly, padding]).reshape(-1, group_size, 3)
    means = nan_mean(groups[..., 0], axis=1)
    lows = np.fmin.reduce(groups[..., 1], axis=1)
    highs = np.fmax.reduce(groups[..., 2], axis=1)
    return means, lows, highs


def _to_rounded_json_numbers(values: Floats) -> list[float | None]:
    """Return the values to three decimals, with None in place of NaN."""
    return [None if math.isnan(value) else value for value in values.round(3).tolist()]


def _dma_night_flow_limits(monitor: MonitorFile, name: str) -> list[tuple[str, float | None]]:
    """Return the expected minimum night flow of the DMA of this name."""
    return [("expected-night", dma.expected_night_flow) for dma in monitor.keys.districts if dma.name == name]


def _channel_alarm_limits(monitor: MonitorFile, channel: ChannelKeys) -> list[tuple[str, float | None]]:
    """Return the name and value of each limit that applies to a channel. One that is not set has the value None."""
    keys = monitor.keys
    limits = list[tuple[str, float | None]]()
    if channel.kind == "pressure":
        limits += [("minimum", dma.min_pressure) for dma in keys.districts if dma.name == channel.district]
        limits += [("setting", valve.setting) for valve in keys.valves if valve.name == channel.valve]
    elif channel.kind == "level":
        for tank in keys.tanks:
            if tank.name == channel.tank:
                limits += [("minimum", tank.min_level), ("maximum", tank.max_level)]
    elif channel.kind == "chlorine":
        limits += [("minimum", keys.alarms.min_chlorine), ("maximum", keys.alarms.max_chlorine)]
    return limits


def _label_trend_chart_limits(limits: list[tuple[str, float | None]]) -> list[list[object]]:
    """Return the label and value of each limit that is set."""
    say = current_translator()
    return [[say(f"monitor.{name}"), value] for name, value in limits if value is not None]


@routes.post("/alarms/<int:number>")
def acknowledge_alarm(study: str, number: int) -> Json:
    """Record who has seen an alarm, and their note."""
    with _open_monitor_config_and_history(study) as (_, history):
        acknowledged_by = read_request_json_field("by", str)[:_MAX_NAME_LENGTH]
        note_text = read_request_json_field("note", str)[:_MAX_NOTE_LENGTH]
        history.acknowledge_alarm(number, int(time.time()), acknowledged_by, note_text)
    return {}


@routes.put("/files/<name>")
def upload_log(study: str, name: str) -> Json:
    """Save an uploaded log, add its readings to the history, and return messages that say what was imported."""
    say = current_translator()
    folder = require_study_folder(study)
    summary = LogImportSummary()
    with _open_monitor_config_and_history(study) as (monitor, history):
        saved_name = f"{TELEMETRY_FOLDER}/{safe_file_name(name)}"
        folder.save_file_with_backup(saved_name, request.stream)
        log = folder.path_confined_to_workspace(saved_name)
        import_logger_file_into_history(
            log, monitor.keys.channels, history, LocalTimeZone(monitor.keys.timezone), time.time(), summary
        )
        detect_and_store_alarms(monitor, history, int(time.time()), IMPORT_CHECK_DAYS)
    counts = summary.reading_counts
    message = say(
        "monitor.imported",
        new=counts.new,
        repeated=counts.repeated,
        changed=counts.changed,
        rejected=summary.rejected_count,
    )
    return {"told": [{"text": f"{name}: {message}"}, *findings_to_json(summary.findings)]}


@routes.get("/export/<name>")
def download_table(study: str, name: str) -> Response:
    """Send one of the history's tables as a CSV file."""
    with _open_monitor_config_and_history(study) as (monitor, history):
        if name not in EXPORT_TABLES:
            abort(404)
        content = export_monitor_history_csv(
            name, monitor, history, _requested_history_days(), int(time.time()), current_translator()
        )
    return send_file(io.BytesIO(content), "text/csv", as_attachment=True, download_name=name)
