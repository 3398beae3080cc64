"""This module finds what has changed in monitor.toml since readings were stored.

Stored readings are never converted: they keep the name, time zone, unit and scale that they came with.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.history.database import HistoryDatabase
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.reading_checks import channel_factor_to_stored_unit

_CONVERSION_PREFIX = "read-as:"
"""The history keeps how each channel's last log was converted, under this prefix and the channel's name."""
_JANUARY_AND_JULY_S = np.array([1_736_899_200, 1_752_537_600])
"""Two times at which a zone shows its winter and its summer offset from UTC."""


def report_channel_config_changes(
    channels: Sequence[ChannelKeys], history: HistoryDatabase, zone: LocalTimeZone
) -> list[Finding]:
    """Report the channels whose readings were converted in another way, and those no longer in monitor.toml."""
    unlisted = _kinds_of_unconfigured_channels(channels, history)
    findings = _warn_of_changed_channel_conversions(channels, history, zone)
    if unlisted:
        findings.append(note("stored-unnamed", unlisted))
    return findings


def record_channel_conversion_settings(
    channel: ChannelKeys, channels: Sequence[ChannelKeys], history: HistoryDatabase, zone: LocalTimeZone
) -> list[Finding]:
    """Store how a log of this channel is about to be converted, and warn if that breaks with the stored readings."""
    findings = _warn_of_changed_channel_conversions([channel], history, zone)
    if not history.last_reading(channel.name):
        # A channel with no readings may be an old one under a new name.
        unlisted = _kinds_of_unconfigured_channels(channels, history)
        same_kind = [name for name, kind in unlisted.items() if kind == channel.kind]
        if same_kind:
            findings.append(warning("stored-unnamed", same_kind))
    history.write_metadata(_CONVERSION_PREFIX + channel.name, _channel_conversion_settings(channel, zone))
    return findings


def _channel_conversion_settings(channel: ChannelKeys, zone: LocalTimeZone) -> list[float]:
    """Return the numbers that turn a log's figures and times into stored readings.

    The zone counts by its offsets and not its name, so that naming this computer's own zone is no change.
    """
    unit_factor = channel_factor_to_stored_unit(channel)
    zone_offsets_s = zone.utc_offsets_s(_JANUARY_AND_JULY_S).tolist()
    return [channel.scale, channel.offset, unit_factor, *zone_offsets_s]


def _warn_of_changed_channel_conversions(
    channels: Sequence[ChannelKeys], history: HistoryDatabase, zone: LocalTimeZone
) -> list[Finding]:
    """Warn of the channels whose stored readings were converted with other settings than today's."""
    stored_settings = history.read_metadata(_CONVERSION_PREFIX)
    changed = []
    for channel in channels:
        if stored_settings.get(channel.name) not in (None, _channel_conversion_settings(channel, zone)):
            changed.append(channel.name)
    return [warning("stored-otherwise", changed)] if changed else []


def _kinds_of_unconfigured_channels(channels: Sequence[ChannelKeys], history: HistoryDatabase) -> dict[str, str]:
    """Return the kind of each channel that has stored readings but is not among `channels`."""
    listed = {channel.name for channel in channels}
    return {name: kind for name, kind in history.channel_kinds().items() if name not in listed}
