"""An alarm: what was seen, of what, from when and until when."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from remanso._internal.common.arrays import Ints, Mask
from remanso._internal.common.i18n import Translator
from remanso._internal.monitoring.history.time_series import spells
from remanso._internal.monitoring.history.time_zone import LocalTimeZone

LEAKS = ("burst", "night-flow", "night-flow-limit")


@dataclass(frozen=True)
class Alarm:
    kind: str
    channel: str
    """For a leak, the district."""
    start_s: int
    """When it could first be raised, which is later than the trouble began."""
    end_s: int | None
    evidence: Mapping[str, float]
    """As it stood then."""
    id: int | None = None
    acknowledged_s: int | None = None
    acknowledged_by: str = ""
    note: str = ""

    def overlaps(self, other: Alarm) -> bool:
        return all(one.end_s is None or another.start_s < one.end_s for one, another in ((self, other), (other, self)))

    def text(self, say: Translator) -> str:
        return say(f"alarm.{self.kind}", name=self.channel, **self.evidence)

    def to_dict(self, zone: LocalTimeZone, say: Translator) -> dict[str, Any]:
        moments = {"start": self.start_s, "end": self.end_s, "acknowledged": self.acknowledged_s}
        return {
            "id": self.id,
            "channel": self.channel,
            "kind": self.kind,
            **{name: None if at is None else zone.iso(at) for name, at in moments.items()},
            "acknowledged_by": self.acknowledged_by,
            "note": self.note,
            "evidence": {name: round(value, 3) for name, value in self.evidence.items()},
            "text": self.text(say),
        }


def while_bad(
    kind: str,
    channel: str,
    time_s: Ints,
    states: tuple[Mask, Mask],
    hold_s: float,
    evidence: Callable[[int], Mapping[str, Any]],
) -> Iterator[Alarm]:
    """`states` are the bad readings and the good ones. Those between keep an alarm from coming and going."""
    for start, end in spells(time_s, *states, hold_s):
        seen = {name: float(value) for name, value in evidence(start).items()}
        yield Alarm(kind, channel, int(time_s[start]), None if end is None else int(time_s[end]), seen)
