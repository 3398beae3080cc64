"""What an MQTT message holds: a bare number, or a JSON object with a value and perhaps a time."""

from __future__ import annotations

import json
import math
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from remanso._internal.common.units import may_be_thousands
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_LONGEST = 100_000
_TIME_KEYS = ("time", "timestamp", "ts")
_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MILLISECONDS_FROM = 1e11


class UnreadableError(ValueError):
    pass


def reading_in(payload: bytes, field: str, zone: LocalTimeZone, now_s: float) -> tuple[float | None, float] | None:
    """Its time, if it has one, and its figure. None if it is an object without this field, as on a shared topic."""
    try:
        text = payload[: _LONGEST + 1].decode("utf-8-sig").strip()
        if len(payload) > _LONGEST or not text.startswith("{"):
            return None, _figure(text.strip('"') if len(text) < 50 else "")
        value = content = json.loads(text)
        for key in [field] if field in content else field.split("."):
            if not isinstance(value, dict) or key not in value:
                return None
            value = value[key]
        stamps = [content[key] for key in _TIME_KEYS if key in content]
        return _moment_s(stamps[0], zone, now_s) if stamps else None, _figure(value)
    except (ValueError, TypeError, RecursionError, OverflowError, OSError):
        raise UnreadableError from None


def _figure(value: Any) -> float:
    if isinstance(value, str) and _NUMBER.fullmatch(value) and not ("," in value and may_be_thousands(value)):
        value = float(value.replace(",", "."))
    if type(value) not in (int, float) or not math.isfinite(value):
        raise UnreadableError
    return float(value)


def _moment_s(stamp: Any, zone: LocalTimeZone, now_s: float) -> float:
    if not isinstance(stamp, str) or _NUMBER.fullmatch(stamp):
        seconds = _figure(stamp)
        return seconds / 1000 if seconds > _MILLISECONDS_FROM else seconds
    if (moment := datetime.fromisoformat(stamp)).tzinfo:
        return moment.timestamp()
    # In the hour that repeats, the nearer to its arrival.
    both = zone.both_ways(np.array([moment.replace(tzinfo=UTC).timestamp()]))
    return float(min((at[0] for at in both), key=lambda at: abs(at - now_s)))
