"""The monitor's dashboard. It reads the history and takes logs; it never reaches out to a broker or a device."""

from __future__ import annotations

import io
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from flask import Blueprint, Response, abort, render_template, request, send_file

from remanso._internal.common import text_files
from remanso._internal.common.filenames import MONITOR_FILE, TELEMETRY_FOLDER
from remanso._internal.common.findings import InputError
from remanso._internal.common.units import SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.reader import MonitorFile, read_monitor_file
from remanso._internal.io.monitor_file.schema import STORED_UNITS, ChannelKeys
from remanso._internal.monitoring.collector import IMPORT_CHECK_DAYS, update_alarms
from remanso._internal.monitoring.history.csv_export import EXPORT_TABLES, export_csv_table
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.snapshot import HistorySnapshot
from remanso._internal.monitoring.history.time_series import nan_mean
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.log_files import LogImportSummary, import_log
from remanso._internal.monitoring.status.summary import build_monitor_status, last_reading_s
from remanso._internal.reporting.chapters import monitor as chapter
from remanso._internal.workbench.request_context import folder_of, problems, sent, translator
from remanso._internal.workbench.workspace import StudyFolder, fit_name

routes = Blueprint("monitor", __name__, url_prefix="/study/<study>/monitor")
Json = dict[str, Any]
_MOST_POINTS, _MOST_DAYS = 1500, 4000


@contextmanager
def _opened(study: str) -> Iterator[tuple[MonitorFile, HistoryDatabase]]:
    folder = folder_of(study)
    file = read_monitor_file(folder.inside(MONITOR_FILE))
    for suffix in ("", "-wal", "-shm"):
        folder.inside(file.history_path.name + suffix)
    with HistoryDatabase(file.history_path) as history:
        yield file, history


def _days() -> int:
    return min(max(request.args.get("days", 14, type=int), 1), _MOST_DAYS)


@routes.get("/")
def page(study: str) -> str:
    folder = folder_of(study)
    text = text_files.decode_text(text_files.read_bytes(folder.inside(MONITOR_FILE))) if folder.has_monitor() else None
    return render_template("monitor.html", folder=folder, text=text, tables=EXPORT_TABLES, later=_later_run(folder))


def _later_run(folder: StudyFolder) -> int | None:
    """The last run, if it predicts another saving than the one that the monitor follows."""
    if not (folder.has_monitor() and (runs := folder.runs())):
        return None
    try:
        own, last = (
            read_monitor_file(folder.inside(str(at / MONITOR_FILE))) for at in (folder.path, folder.run(runs[-1]))
        )
    except InputError:
        return None
    predicted = last.keys.works.predicted_saving
    return runs[-1] if predicted and own.keys.works.predicted_saving not in (None, predicted) else None


@routes.post("/start")
def start(study: str) -> Json:
    folder = folder_of(study)
    if not folder.has_monitor():
        folder.save(
            MONITOR_FILE,
            text_files.read_bytes(folder.inside(str(folder.run(max(folder.runs() or abort(404))) / MONITOR_FILE))),
        )
    return {}


@routes.post("/text")
def save(study: str) -> Json:
    folder_of(study).save(MONITOR_FILE, sent("text", str).encode("utf-8", "replace"))
    with _opened(study) as (file, history):
        update_alarms(file, history, int(time.time()), IMPORT_CHECK_DAYS)
    return {}


@routes.get("/state")
def state(study: str) -> Json:
    say = translator()
    with _opened(study) as (file, history):
        status = build_monitor_status(file, history, say.lang, int(time.time()), days_shown=0)
    subjects = [[f"district:{at.name}", say("monitor.inflow-of", name=at.name)] for at in status.districts]
    subjects += [[f"channel:{at.name}", at.name] for at in status.channels]
    # The server makes all of this text safe.
    parts = {
        name: render_template(f"monitor-{name}.html", status=status, chapter=chapter)
        for name in ("alarms", "side", "answers")
    }
    standing = say(
        "monitor.standing", count=sum(at.end_s is None for at in status._alarms), time=chapter.shown_time(status.time)
    )
    return {"parts": parts, "subjects": subjects, "standing": standing, "isCollecting": status.is_collecting}


@routes.get("/trend")
def trend(study: str) -> Json:
    """Hours, or whole groups of them, each with its mean, lowest and highest."""
    group, _, name = request.args.get("of", "").partition(":")
    with _opened(study) as (file, history):
        keys, zone, now_s = file.keys, LocalTimeZone(file.keys.timezone), int(time.time())
        until_s = min((last_reading_s(file, history) or now_s) + SECONDS_PER_HOUR, now_s)
        record = HistorySnapshot(history, keys, zone, until_s, _days(), 0)
        channel = next((at for at in keys.channels if group == "channel" and at.name == name), None)
        hours = (
            record.hourly_summaries(name)
            if channel
            else np.tile(record.sum_hourly_flows(record.dma_inflow_meters(name))[:, None], 3)
        )
        alarms = [at for at in history.alarms(record.from_s) if at.channel == name]
    size = next(at for at in (1, 6, 24, 168) if len(hours) / at <= _MOST_POINTS)
    groups = np.vstack([hours, np.full((-len(hours) % size, 3), np.nan)]).reshape(-1, size, 3)
    columns = (
        nan_mean(groups[..., 0], axis=1),
        np.fmin.reduce(groups[..., 1], axis=1),
        np.fmax.reduce(groups[..., 2], axis=1),
    )
    time_s = (record.from_s // SECONDS_PER_HOUR + size * np.arange(len(groups))) * SECONDS_PER_HOUR
    return {
        "unit": STORED_UNITS[channel.kind if channel else "flow"],
        "times": zone.to_clock_s(time_s).tolist(),
        "values": [[None if value != value else value for value in own.round(3).tolist()] for own in columns],
        "limits": _limits(file, name if channel is None else None, channel),
        "alarms": [zone.to_clock_s(np.array([at.start_s, at.end_s or until_s])).tolist() for at in alarms],
    }


def _limits(file: MonitorFile, district: str | None, channel: ChannelKeys | None) -> list[list[object]]:
    keys, say = file.keys, translator()
    found = [("expected-night", at.expected_night_flow) for at in keys.districts if at.name == district]
    if channel and channel.kind == "pressure":
        found += [("minimum", at.min_pressure) for at in keys.districts if at.name == channel.district]
        found += [("setting", at.setting) for at in keys.valves if at.name == channel.valve]
    for tank in (at for at in keys.tanks if channel and channel.kind == "level" and at.name == channel.tank):
        found += [("minimum", tank.min_level), ("maximum", tank.max_level)]
    if channel and channel.kind == "chlorine":
        found += [("minimum", keys.alarms.min_chlorine), ("maximum", keys.alarms.max_chlorine)]
    return [[say(f"monitor.{name}"), value] for name, value in found if value is not None]


@routes.post("/alarms/<int:number>")
def acknowledge(study: str, number: int) -> Json:
    with _opened(study) as (_, history):
        history.acknowledge_alarm(number, int(time.time()), sent("by", str)[:100], sent("note", str)[:1000])
    return {}


@routes.put("/files/<name>")
def upload(study: str, name: str) -> Json:
    folder, found, say = folder_of(study), LogImportSummary(), translator()
    with _opened(study) as (file, history):
        folder.save(own := f"{TELEMETRY_FOLDER}/{fit_name(name)}", request.stream)
        import_log(
            folder.inside(own), file.keys.channels, history, LocalTimeZone(file.keys.timezone), time.time(), found
        )
        update_alarms(file, history, int(time.time()), IMPORT_CHECK_DAYS)
    added = found.reading_counts
    told = say(
        "monitor.imported", new=added.new, repeated=added.repeated, changed=added.changed, rejected=found.rejected_count
    )
    return {"told": [{"text": f"{name}: {told}"}, *problems(found.findings)]}


@routes.get("/export/<name>")
def export(study: str, name: str) -> Response:
    with _opened(study) as (file, history):
        content = export_csv_table(
            name if name in EXPORT_TABLES else abort(404), file, history, _days(), int(time.time()), translator()
        )
    return send_file(io.BytesIO(content), "text/csv", as_attachment=True, download_name=name)
