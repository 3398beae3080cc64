"""The alarms that a log would have raised, had the monitor been listening."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from remanso._internal.common.findings import InputError, error, warning
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import DmaKeys, MonitorKeys
from remanso._internal.monitoring.alarms.alarm import Alarm
from remanso._internal.monitoring.alarms.detection import alarms_in
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.snapshot import Record
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.log_files import Imported, import_log

_LEARNING_DAYS = 10


@dataclass(frozen=True)
class Replay:
    alarms: list[Alarm]
    imported: Imported
    first_s: int
    last_s: int
    zone: LocalTimeZone


def replay(paths: Sequence[Path], keys: MonitorKeys | None) -> Replay:
    """With no keys, each flow is the inflow of a district of its own, and times stand as they are written."""
    zone, found = LocalTimeZone(keys.timezone if keys else None, is_known=keys is not None), Imported()
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder, History(Path(folder, "replay.db")) as history:
        for path in paths:
            import_log(path, keys.channels if keys else None, history, zone, np.inf, found)
        keys = keys or MonitorKeys(
            channels=tuple(found.channels.values()), districts=tuple(DmaKeys(name=name) for name in found.channels)
        )
        edges = [
            edge[0] for name in found.channels for is_last in (False, True) if (edge := history.edge(name, is_last))
        ]
        if not edges:
            raise InputError(*found.findings, error("no-flow-log", file=str(paths[0])))
        first_s, last_s = min(edges), max(edges)
        days = (last_s - first_s) // SECONDS_PER_DAY + 2
        if days - 2 < _LEARNING_DAYS:
            found.findings.append(warning("replay-too-short", file=str(paths[0]), days=_LEARNING_DAYS))
        # Its last hour is taken as read, and nothing is said of any later time.
        record = Record(history, keys, zone, (last_s // SECONDS_PER_HOUR + 1) * SECONDS_PER_HOUR, days, days)
        alarms = [at for at in alarms_in(record, is_replay=True) if at.kind != "silent" or at.start_s <= last_s]
    return Replay(alarms, found, first_s, last_s, zone)
