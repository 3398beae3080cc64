"""This module converts a source's readings to the stored unit, and refuses those that cannot be true."""

from __future__ import annotations

import time

import numpy as np

from remanso._internal.common.arrays import Floats, Ints, Mask
from remanso._internal.io.monitor_file.reader import channel_unit_si_factor, stored_unit_si_factor
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.history.database import HistoryDatabase

_POSSIBLE_RANGES = {"flow": (-20_000, 20_000), "pressure": (-11, 1000), "level": (-1, 10_000), "chlorine": (-0.1, 20)}
"""The lowest and highest possible reading of each kind, in l/s, m or mg/l."""
_ERROR_CODES = (-9999, 9999, -999, -999.9)
"""Loggers commonly write these in place of a reading."""
_ERROR_CODE_TOLERANCE = 1e-4
"""Single precision cannot hold -999.9 exactly."""
_YEAR_2000_S = 946_684_800
_MAX_CLOCK_LEAD_S = 3600
_MAX_MAGNITUDE = 1e12
"""A larger time or value is refused before it can overflow anything."""


def is_plausible_reading(channel: ChannelKeys, time_s: Ints, values: Floats, now_s: float) -> Mask:
    """Mark the readings, given in the stored unit, that have a possible time and value and are no error code."""
    low, high = _POSSIBLE_RANGES[channel.kind]
    has_possible_time = (time_s >= _YEAR_2000_S) & (time_s <= now_s + _MAX_CLOCK_LEAD_S)
    has_possible_value = (values >= low) & (values <= high)
    is_code = _is_sensor_error_code(values) | _is_sensor_error_code(values / channel_factor_to_stored_unit(channel))
    return np.asarray(has_possible_time & has_possible_value & ~is_code)


def is_negative_sensor_error_code(raw_values: Floats) -> Mask:
    """Mark the error codes among values that are not yet scaled. Only negative ones count: 9999 may be a true 99.99."""
    return np.asarray((raw_values < 0) & _is_sensor_error_code(raw_values))


def _is_sensor_error_code(values: Floats) -> Mask:
    """Mark the values that equal a code which sensors send in place of a reading."""
    matches = [np.abs(values - code) < _ERROR_CODE_TOLERANCE for code in _ERROR_CODES]
    return np.asarray(np.any(matches, axis=0))


def channel_factor_to_stored_unit(channel: ChannelKeys) -> float:
    """Return the factor from a channel's declared unit to the stored one: l/s, m or mg/l. It is 1 with no unit."""
    stored_unit_si = stored_unit_si_factor(channel.kind)
    channel_unit_si = channel_unit_si_factor(channel) or stored_unit_si
    return channel_unit_si / stored_unit_si


def store_live_reading_if_plausible(
    history: HistoryDatabase, channel: ChannelKeys, time_s: float, raw_value: float
) -> bool:
    """Scale, convert and store one value as a device gave it. Return False, and store nothing, if it is implausible."""
    value = (raw_value * channel.scale + channel.offset) * channel_factor_to_stored_unit(channel)
    is_bounded = abs(time_s) < _MAX_MAGNITUDE and abs(value) < _MAX_MAGNITUDE
    if not is_bounded or is_negative_sensor_error_code(np.array([raw_value]))[0]:
        return False
    times = np.array([int(time_s)])
    values = np.array([value])
    if not is_plausible_reading(channel, times, values, time.time())[0]:
        return False
    history.add_readings(channel.name, channel.kind, times, values)
    return True
