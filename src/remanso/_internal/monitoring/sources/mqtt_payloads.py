"""This module parses an MQTT message, which is a bare number or a JSON object with a value and perhaps a time."""

from __future__ import annotations

import json
import math
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from remanso._internal.common.units import may_be_thousands_separator
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

_MAX_PAYLOAD_BYTES = 100_000
_BARE_NUMBER_LENGTH_LIMIT = 50
_TIME_KEYS = ("time", "timestamp", "ts")
_NUMBER = re.compile(r"[-+]?(\d++[.,]?\d*+|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_MAX_UNIX_SECONDS = 1e11
"""A larger Unix time is taken to be in milliseconds."""


class UnreadablePayloadError(ValueError):
    """This error means that a message's value or time cannot be read."""


def parse_mqtt_payload(
    payload: bytes, field: str, zone: LocalTimeZone, now_s: float
) -> tuple[float | None, float] | None:
    """Return a message's time, in seconds of UTC or None if it gives none, and its value.

    Return None for a JSON object that lacks the field, as one on a shared topic may.

    Args:
        field: The key of the value in a JSON object. Dots reach into nested objects.
        zone: The zone of a time that has no offset from UTC.
        now_s: When the message arrived.

    Raises:
        UnreadableError: If the message is malformed, or its value is no finite number.
    """
    try:
        text = payload[: _MAX_PAYLOAD_BYTES + 1].decode("utf-8-sig").strip()
        if len(payload) <= _MAX_PAYLOAD_BYTES and text.startswith("{"):
            return _parse_mqtt_json_reading(json.loads(text), field, zone, now_s)
        if len(text) >= _BARE_NUMBER_LENGTH_LIMIT:
            raise UnreadablePayloadError
        return None, _parse_mqtt_number(text.strip('"'))
    except (ValueError, TypeError, RecursionError, OverflowError, OSError):
        raise UnreadablePayloadError from None


def _parse_mqtt_json_reading(
    content: dict[str, Any], field: str, zone: LocalTimeZone, now_s: float
) -> tuple[float | None, float] | None:
    """Return a JSON message's time, if it has one, and the value of `field`, or None if it lacks that field."""
    key_path = [field] if field in content else field.split(".")
    value: Any = content
    for key in key_path:
        if not isinstance(value, dict) or key not in value:
            return None
        value = value[key]
    timestamps = [content[key] for key in _TIME_KEYS if key in content]
    time_s = _parse_mqtt_timestamp_s(timestamps[0], zone, now_s) if timestamps else None
    return time_s, _parse_mqtt_number(value)


def _parse_mqtt_number(value: Any) -> float:
    """Return a finite number from JSON or from text. A comma is a decimal mark, unless it might mark thousands."""
    if isinstance(value, str) and _NUMBER.fullmatch(value):
        if "," in value and may_be_thousands_separator(value):
            raise UnreadablePayloadError
        value = float(value.replace(",", "."))
    # Unlike isinstance, this refuses true and false.
    if type(value) not in (int, float) or not math.isfinite(value):
        raise UnreadablePayloadError
    return float(value)


def _parse_mqtt_timestamp_s(timestamp: Any, zone: LocalTimeZone, now_s: float) -> float:
    """Return seconds of UTC from ISO 8601 text, or from Unix seconds or milliseconds."""
    if not isinstance(timestamp, str) or _NUMBER.fullmatch(timestamp):
        unix_time = _parse_mqtt_number(timestamp)
        return unix_time / 1000 if unix_time > _MAX_UNIX_SECONDS else unix_time
    moment = datetime.fromisoformat(timestamp)
    if moment.tzinfo:
        return moment.timestamp()
    clock_s = moment.replace(tzinfo=UTC).timestamp()
    early_s, late_s = zone.earlier_and_later_utc_s(np.array([clock_s]))
    # In the hour that the clock repeats, take the time that is nearer to the message's arrival.
    return float(min(early_s[0], late_s[0], key=lambda time_s: abs(time_s - now_s)))
