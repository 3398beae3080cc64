"""This module gives the history as it stood at one moment, by channel, DMA and tank."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from functools import cache

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.units import SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.monitor_file.schema import ChannelKeys, MonitorKeys
from remanso._internal.monitoring.alarms.meter_stoppages import find_meter_zero_flow_periods
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_series import DayHourTable, TimeSeries, consecutive_run_start_indices
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

MEAN_COLUMN, LOWEST_COLUMN, HIGHEST_COLUMN = range(3)
"""The columns of an hourly summary."""
STUCK_HOURS = 6
"""A sensor whose reading should vary is stuck once it has given the very same value for this long."""
SignedChannels = Sequence[tuple[str, int]]
"""The names of channels to add up, each with its sign: 1 or -1."""
_MAX_METER_LAG_S = SECONDS_PER_HOUR / 4
"""A meter that reads seldom would lag behind the others in a sum, and the lag would look like a leak."""


class ReadingHistorySnapshot:
    """A snapshot gives the readings that a history holds up to one moment, and the sums of its meters.

    Args:
        now_s: The moment, in seconds of UTC.
        days: How many days before that moment are available hour by hour.
        recent_days: How many days before each channel's last reading are also available reading by reading.
    """

    def __init__(
        self, history: HistoryDatabase, keys: MonitorKeys, zone: LocalTimeZone, now_s: int, days: int, recent_days: int
    ) -> None:
        self.history = history
        self.keys = keys
        self.zone = zone
        self.now_s = now_s
        self.from_s = max(now_s - days * SECONDS_PER_DAY, 2 * SECONDS_PER_DAY)
        self._recent_days = recent_days
        hour_numbers = np.arange(self.from_s // SECONDS_PER_HOUR, now_s // SECONDS_PER_HOUR + 1)
        self._hour_starts_s = hour_numbers * SECONDS_PER_HOUR
        clock_hours = zone.utc_to_local_clock_s(self._hour_starts_s) // SECONDS_PER_HOUR
        self._first_day = int(clock_hours[0] // 24)
        # The place of each hour in a flattened table of local days and hours.
        self._table_cells = clock_hours - 24 * self._first_day
        self._tank_channels = {channel.name for channel in keys.channels if channel.tank}
        self._cached_summaries = cache(self._load_hourly_summaries)

    def _load_hourly_summaries(self, name: str) -> Floats:
        _, summaries = self.history.hourly_summaries(name, self.from_s, self.now_s)
        return summaries

    def hourly_summaries(self, name: str) -> Floats:
        """Return a row for each hour with the channel's mean, lowest and highest reading, or NaN if it has none."""
        return self._cached_summaries(name)

    def recent_readings_start_s(self, name: str) -> int:
        """Return the time from which a channel is available reading by reading."""
        last_reading = self.history.last_reading(name)
        last_s = last_reading[0] if last_reading else self.now_s
        return min(last_s, self.now_s) - self._recent_days * SECONDS_PER_DAY

    def recent_readings(self, name: str) -> TimeSeries:
        """Return a channel's recent readings, at most one a minute."""
        return self.history.first_reading_of_each_minute(name, self.recent_readings_start_s(name), self.now_s)

    def arrange_by_day_and_hour(self, hourly: Floats) -> DayHourTable:
        """Arrange a value for each hour by local day and hour. An hour that the clock repeats gets the mean of both."""
        is_known = np.isfinite(hourly)
        known_cells = self._table_cells[is_known]
        day_count = int(self._table_cells[-1]) // 24 + 1
        counts = np.bincount(known_cells, minlength=24 * day_count)
        totals = np.bincount(known_cells, weights=hourly[is_known], minlength=24 * day_count)
        means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)
        return DayHourTable(self._first_day, means.reshape(-1, 24))

    def channel_day_hour_table(self, name: str, column: int = MEAN_COLUMN) -> DayHourTable:
        """Return one column of a channel's hourly summaries, arranged by local day and hour."""
        return self.arrange_by_day_and_hour(self.hourly_summaries(name)[:, column])

    def sum_hourly_meter_flows(self, meters: SignedChannels) -> Floats:
        """Add up the meters' mean flows for each hour, in l/s.

        An hour is NaN if it is not over, or if a meter was unread, stuck, or in a stoppage that has since ended.
        A meter that is still at zero counts, because it may be on an inlet that was shut. A tank's inlet meter always
        counts, because its flow may truly hold still.
        """
        if not meters:
            return np.full(len(self._hour_starts_s), np.nan)
        is_over = self._hour_starts_s + SECONDS_PER_HOUR <= self.now_s
        total = np.where(is_over, 0.0, np.nan)
        for name, sign in meters:
            total += sign * self._hourly_flow_unless_meter_stuck(name)
            for hours, has_ended in self._meter_zero_flow_periods(name):
                if has_ended:
                    total[hours] = np.nan
        return total

    def _hourly_flow_unless_meter_stuck(self, name: str) -> Floats:
        """Return a meter's mean flow for each hour, or NaN once it has long held the same value other than zero."""
        flow, lowest, highest = self.hourly_summaries(name).T
        if name in self._tank_channels:
            return np.asarray(flow)
        is_unchanged = (lowest == highest) & (lowest == np.roll(lowest, 1)) & (lowest != 0)
        hours_unchanged = np.arange(len(flow)) - consecutive_run_start_indices(is_unchanged)
        return np.where(hours_unchanged >= STUCK_HOURS, np.nan, flow)

    def _meter_zero_flow_periods(self, name: str) -> list[tuple[slice, bool]]:
        """Return the hours of each of a meter's stoppages, and whether it has ended. A tank's inlet meter has none."""
        if name in self._tank_channels:
            return []
        _, lowest, highest = self.hourly_summaries(name).T
        return list(find_meter_zero_flow_periods(lowest, highest))

    def meter_stopped_since(self, name: str) -> date | None:
        """Return the day since which a meter that used to flow has read zero, or None if it has not stopped."""
        for hours, has_ended in self._meter_zero_flow_periods(name):
            if not has_ended:
                return self.zone.local_date(self._hour_starts_s[hours.start])
        return None

    def recent_dma_inflow(self, meters: SignedChannels, hourly_inflow: Floats) -> TimeSeries:
        """Return a DMA's recent inflow, reading by reading.

        Where its meters are not in step, return each hour's inflow instead, dated at the end of that hour.
        """
        summed_readings = self.sum_recent_meter_flows(meters)
        start_s = max(self.recent_readings_start_s(name) for name, _ in meters)
        is_read = np.isfinite(hourly_inflow) & (self._hour_starts_s >= start_s)
        are_in_step = len(summed_readings) >= is_read.sum() / 2
        if are_in_step:
            return summed_readings
        hour_ends_s = self._hour_starts_s[is_read] + SECONDS_PER_HOUR - 1
        return TimeSeries(hour_ends_s, hourly_inflow[is_read])

    def sum_recent_meter_flows(self, meters: SignedChannels) -> TimeSeries:
        """Add up the meters at the times of the one with most readings, leaving out those when another is stale."""
        signed_series = [(self.recent_readings(name), sign) for name, sign in meters]
        time_s: Ints = max((series.time_s for series, _ in signed_series), key=len)
        flows = [sign * series.latest_values_at_times(time_s, _MAX_METER_LAG_S) for series, sign in signed_series]
        total = np.sum(flows, axis=0)
        is_known = np.isfinite(total)
        return TimeSeries(time_s[is_known], total[is_known])

    def find_channels(self, kind: str, **ties: str) -> list[ChannelKeys]:
        """Return the channels of a kind whose keys have the given values, such as `tank="North"`."""
        matches = []
        for channel in self.keys.channels:
            if channel.kind == kind and all(getattr(channel, key) == name for key, name in ties.items()):
                matches.append(channel)
        return matches

    def dma_inflow_meters(self, dma_name: str) -> SignedChannels:
        """Return the meters whose signed sum is a DMA's net inflow. There are none if no inlet is metered."""
        inlets = [(channel.name, 1) for channel in self.find_channels("flow", district=dma_name)]
        if not inlets:
            return []
        outlets = [(channel.name, -1) for channel in self.find_channels("flow", out_of=dma_name)]
        return inlets + outlets
