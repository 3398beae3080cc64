"""What has changed in monitor.toml since readings were stored. They stay as they were, under the name that they had."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from remanso._internal.common.findings import Finding, note, warning
from remanso._internal.io.monitor_file.schema import ChannelKeys
from remanso._internal.monitoring.history.database import History
from remanso._internal.monitoring.history.time_zone import LocalTimeZone
from remanso._internal.monitoring.sources.source_health import to_own_unit

_READ_AS = "read-as:"
_JANUARY_AND_JULY_S = np.array([1_736_899_200, 1_752_537_600])


def _read_as(channel: ChannelKeys, zone: LocalTimeZone) -> list[float]:
    """Offsets and not the zone's name, so that to name this computer's own zone is no change."""
    return [channel.scale, channel.offset, to_own_unit(channel), *zone.offset_s(_JANUARY_AND_JULY_S).tolist()]


def _read_otherwise(channels: Sequence[ChannelKeys], history: History, zone: LocalTimeZone) -> list[Finding]:
    stored = history.facts(_READ_AS)
    changed = [at.name for at in channels if stored.get(at.name) not in (None, _read_as(at, zone))]
    return [warning("stored-otherwise", changed)] * bool(changed)


def _unnamed(channels: Sequence[ChannelKeys], history: History) -> dict[str, str]:
    named = {at.name for at in channels}
    return {name: kind for name, kind in history.channels().items() if name not in named}


def changes(channels: Sequence[ChannelKeys], history: History, zone: LocalTimeZone) -> list[Finding]:
    unnamed = _unnamed(channels, history)
    return _read_otherwise(channels, history, zone) + [note("stored-unnamed", unnamed)] * bool(unnamed)


def take_up(
    channel: ChannelKeys, channels: Sequence[ChannelKeys], history: History, zone: LocalTimeZone
) -> list[Finding]:
    """Notes how a log of this channel is about to be read, and tells if that breaks with its past."""
    found = _read_otherwise([channel], history, zone)
    if not history.edge(channel.name):
        alike = [name for name, kind in _unnamed(channels, history).items() if kind == channel.kind]
        found += [warning("stored-unnamed", alike)] * bool(alike)
    history.remember(_READ_AS + channel.name, _read_as(channel, zone))
    return found
