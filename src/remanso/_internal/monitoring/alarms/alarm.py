"""This module defines an alarm, and raises alarms from readings that are marked as bad or good."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.common.i18n import Translator
from remanso._internal.monitoring.history.time_series import find_bad_reading_periods
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

LEAK_ALARM_KINDS = ("burst", "night-flow", "night-flow-limit")


@dataclass(frozen=True)
class Alarm:
    """An alarm records what was wrong with a channel or a DMA, from when and until when, in seconds of UTC."""

    kind: str
    channel: str
    """The channel's name or, for a leak, the DMA's."""
    start_s: int
    """When the alarm could first be raised, which is later than the trouble began."""
    end_s: int | None
    """None while the alarm is open."""
    evidence: Mapping[str, float]
    """The figures that raised the alarm, as they stood at its start."""
    id: int | None = None
    """The alarm's number in the history, or None if it was not read from there."""
    acknowledged_s: int | None = None
    acknowledged_by: str = ""
    note: str = ""

    def overlaps_in_time(self, other: Alarm) -> bool:
        """Tell whether each of the two alarms started before the other ended."""
        if self.end_s is not None and other.start_s >= self.end_s:
            return False
        return other.end_s is None or self.start_s < other.end_s

    def text(self, say: Translator) -> str:
        """Describe the alarm and its evidence in the user's language."""
        return say(f"alarm.{self.kind}", name=self.channel, **self.evidence)

    def to_dict(self, zone: LocalTimeZone, say: Translator) -> dict[str, Any]:
        """Return the alarm as it is written in JSON, with local times in ISO 8601."""
        return {
            "id": self.id,
            "channel": self.channel,
            "kind": self.kind,
            "start": _iso_time_or_none(self.start_s, zone),
            "end": _iso_time_or_none(self.end_s, zone),
            "acknowledged": _iso_time_or_none(self.acknowledged_s, zone),
            "acknowledged_by": self.acknowledged_by,
            "note": self.note,
            "evidence": {name: round(value, 3) for name, value in self.evidence.items()},
            "text": self.text(say),
        }


def _iso_time_or_none(time_s: int | None, zone: LocalTimeZone) -> str | None:
    return None if time_s is None else zone.format_iso(time_s)


def alarms_from_bad_reading_periods(
    kind: str,
    channel: str,
    time_s: Ints,
    is_bad: Mask,
    is_good: Mask,
    hold_s: float,
    evidence_at: Callable[[int], Mapping[str, Any]],
) -> Iterator[Alarm]:
    """Yield an alarm for each period in which the readings are bad.

    Args:
        is_bad: The readings that start an alarm.
        is_good: The readings that end one. Those that are neither are a deadband, so that it does not come and go.
        hold_s: How long the readings must stay bad to start an alarm, and good to end it.
        evidence_at: Gives an alarm's figures from the index of the reading that starts it.
    """
    for start, end in find_bad_reading_periods(time_s, is_bad, is_good, hold_s):
        evidence = {name: float(value) for name, value in evidence_at(start).items()}
        end_s = None if end is None else int(time_s[end])
        yield Alarm(kind, channel, int(time_s[start]), end_s, evidence)
