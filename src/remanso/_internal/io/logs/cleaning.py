"""Finds dropped decimal marks, spikes, stuck sensors, cuts, gaps and clock changes. All are shown, and none fitted."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from remanso._internal.common.arrays import Floats, Mask, spans
from remanso._internal.common.findings import Finding, note, repair, warning
from remanso._internal.common.units import LPS, SECONDS_PER_DAY, SECONDS_PER_HOUR
from remanso._internal.io.logs.channel import Channel, Clock, LogFlaw, days_of
from remanso._internal.io.logs.supply_cuts import DRY_M, is_cut

_FEWEST = 7
_NEAR_ENOUGH = 0.35
"""With its mark put back, a figure must lie this near to its neighbours."""
_SPIKE_SPREADS, _HABITUAL = 6, 5
_LEAST_SPIKE = {"flow": 0.25, "pressure": 0.08}
"""As a share of the usual reading."""
_STUCK_S, _STUCK_READINGS, _STUCK_CHANCE = 4 * SECONDS_PER_HOUR, 5, 1e-5
_MOST_SPOILT = 0.45
_LISTED_OF_A_KIND = 6
_LEVELS = {
    "decimal": repair,
    "spike": warning,
    "stuck": warning,
    "dry": warning,
    "gap": warning,
    "clock": note,
    "cut": warning,
}


def cleaned(channels: Sequence[Channel], without_cuts: bool = False) -> tuple[list[Channel], list[LogFlaw]]:
    """A jump that most instruments see at once is an event in the network, and stays."""
    flaws: list[LogFlaw] = []
    mended = [_without_stuck(_with_marks(channel, flaws), flaws) for channel in channels]
    meters = [at for at in mended if at.kind == "flow"]
    drops = [zeros & ~is_cut(at, meters) if (zeros := _zeros(at)).any() else zeros for at in mended]
    spikes = list(map(_spikes, mended))
    result = []
    for channel, spike, drop in zip(mended, _lonely(mended, spikes, True), _lonely(mended, drops, False), strict=True):
        flaws += [*_runs(channel, "dry", drop), *_runs(channel, "spike", spike & ~drop)]
        result.append(replace(channel, values=np.where(spike | drop, np.nan, channel.values)))
    result = _without_rare_cuts(result, flaws) if without_cuts else result
    flaws += [flaw for channel in channels for flaw in _gaps(channel)]
    return result, sorted(flaws, key=lambda flaw: (flaw.file, flaw.line))


def flaw_findings(flaws: Sequence[LogFlaw]) -> list[Finding]:
    found, seen = [], Counter[tuple[str, str]]()
    for flaw in flaws:
        seen[flaw.file, flaw.kind] += 1
        if seen[flaw.file, flaw.kind] <= _LISTED_OF_A_KIND:
            values = {name: getattr(flaw, name) for name in ("channel", "start", "end", "value", "used")}
            found.append(
                _LEVELS[flaw.kind](f"log-{flaw.kind}", file=flaw.file, line=flaw.line, count=flaw.readings, **values)
            )
    more = Counter[str]()
    for (file, _), count in seen.items():
        more[file] += max(count - _LISTED_OF_A_KIND, 0)
    return found + [warning("log-more", file=file, count=count) for file, count in more.items() if count]


def _as_written(channel: Channel, value: float) -> float | None:
    return float(value) / (channel.unit or (LPS if channel.kind == "flow" else 1)) if np.isfinite(value) else None


def _flaw(channel: Channel, kind: str, first: int, last: int, used: float = np.nan) -> LogFlaw:
    value, line = _as_written(channel, channel.values[first]), int(channel.lines[first])
    return LogFlaw(
        kind,
        channel.name,
        channel.file,
        line,
        channel.when(first),
        channel.when(last),
        last - first + 1,
        value,
        _as_written(channel, used),
    )


def _runs(channel: Channel, kind: str, flagged: Mask) -> list[LogFlaw]:
    return [_flaw(channel, kind, first, last) for first, last in spans(flagged).tolist()]


def _with_marks(channel: Channel, flaws: list[LogFlaw]) -> Channel:
    """2943 among figures near 294 has lost its decimal mark, if it has no decimals left."""
    known = np.flatnonzero(np.isfinite(channel.values))
    if len(known) < _FEWEST:
        return channel
    values, around = channel.values.copy(), _running_median(channel.values[known], 7)
    is_high = (
        (values[known] > 5 * np.percentile(np.abs(values[known]), 25)) & (values[known] > 5 * around) & (around > 0)
    )
    for place, usual in zip(known[is_high].tolist(), around[is_high], strict=True):
        mended, written = (
            values[place] / 10 ** round(np.log10(values[place] / usual)),
            _as_written(channel, values[place]) or 0,
        )
        if abs(mended / usual - 1) <= _NEAR_ENOUGH and abs(written - round(written)) < 1e-6:
            flaws.append(_flaw(channel, "decimal", place, place, mended))
            values[place] = mended
    return replace(channel, values=values)


def _without_stuck(channel: Channel, flaws: list[LogFlaw]) -> Channel:
    """A coarse gauge repeats itself by chance, so a run is judged by how often the rest of the log does."""
    values = channel.values.copy()
    same = (np.diff(values) == 0) & (np.diff(channel.lines) != 0)
    for first, last in (spans(same) + np.array([0, 1])).tolist():
        others = len(same) - (last - first)
        chance = (same.sum() - (last - first) + 1) / (others + 10)
        is_long = channel.time_s[last] - channel.time_s[first] >= _STUCK_S and last - first >= _STUCK_READINGS
        if (
            is_long
            and chance ** (last - first) < _STUCK_CHANCE
            and abs(values[first]) > DRY_M * (channel.kind == "pressure")
        ):
            flaws.append(_flaw(channel, "stuck", first, last))
            values[first : last + 1] = np.nan
    return replace(channel, values=values)


def _zeros(channel: Channel) -> Mask:
    """A logger that is off the main reads nothing."""
    known = channel.values[np.isfinite(channel.values)]
    is_wet = channel.kind == "pressure" and len(known) >= _FEWEST and np.percentile(known, 90) > 10 * DRY_M
    return np.asarray((channel.values < DRY_M) & is_wet)


def _without_rare_cuts(channels: list[Channel], flaws: list[LogFlaw]) -> list[Channel]:
    """A repair's hours would pass for part of every day, and so would the roof tanks' refilling after it."""
    # One logger alone cannot tell a cut from being off the main.
    if [at.kind for at in channels] == ["pressure"]:
        return channels
    spoilt = [_with_day_after(channel.time_s, is_cut(channel, channels)) for channel in channels]
    if np.concatenate([[False], *spoilt]).mean() > _MOST_SPOILT:
        return channels
    flaws += [flaw for channel, own in zip(channels, spoilt, strict=True) for flaw in _runs(channel, "cut", own)]
    return [replace(at, values=np.where(own, np.nan, at.values)) for at, own in zip(channels, spoilt, strict=True)]


def _with_day_after(time_s: Floats, flagged: Mask) -> Mask:
    return np.asarray(time_s - np.maximum.accumulate(np.where(flagged, time_s, -np.inf)) <= SECONDS_PER_DAY)


def _spikes(channel: Channel) -> Mask:
    """Far from the readings beside it, once the day's own shape is taken out where there are days enough."""
    spikes, known = np.zeros(len(channel.values), dtype=bool), np.flatnonzero(np.isfinite(channel.values))
    if len(known) < _FEWEST:
        return spikes
    values, time_s = channel.values[known], channel.time_s[known]
    rest, least = values.copy(), _LEAST_SPIKE[channel.kind] * float(np.percentile(np.abs(values), 75))
    if len(np.unique(days_of(time_s))) >= 4:
        slot = time_s % SECONDS_PER_DAY // max(channel.step_s, 900)
        for own in np.unique(slot):
            rest[slot == own] -= np.median(values[slot == own]) if (slot == own).sum() >= 3 else np.nan
        rest = np.nan_to_num(rest)
    else:
        least = max(least, 0.6 * float(np.subtract(*np.percentile(values, [90, 10]))))
    off = np.abs(rest - _running_median(rest, 5))
    spikes[known] = off > max(least, _SPIKE_SPREADS * 1.05 * float(np.median(np.abs(np.diff(rest)))))
    # What comes day after day is a pump that starts and stops, whose water counts.
    if len(spans(spikes)) >= max(_HABITUAL, float(np.ptp(time_s)) / SECONDS_PER_DAY):
        low, high = np.percentile(values, [1, 99])
        spikes[known] &= (values < low - least) | (values > high + least)
    return spikes


def _lonely(channels: Sequence[Channel], flags: list[Mask], is_brief: bool) -> Iterator[Mask]:
    """Each channel's flags, less those that most of the others share."""
    for channel, own in zip(channels, flags, strict=True):
        others = [
            (at, theirs)
            for at, theirs in zip(channels, flags, strict=True)
            if at is not channel and (is_brief or at.kind == "pressure")
        ]
        shared = sum(np.isin(channel.time_s, at.time_s[theirs]).astype(int) for at, theirs in others)
        if not is_brief and not others and own.any():
            # With one logger, only a daily habit tells a cut in supply from a fault.
            hours = Counter((channel.time_s[own] % SECONDS_PER_DAY // SECONDS_PER_HOUR).tolist())
            yield own & (
                max(hours.values()) * channel.step_s < 0.6 * SECONDS_PER_HOUR * len(np.unique(days_of(channel.time_s)))
            )
        else:
            yield own & (2 * np.asarray(shared) <= max(len(others), 2 * is_brief))


def _gaps(channel: Channel) -> list[LogFlaw]:
    found, steps, step = _runs(channel, "gap", np.isnan(channel.values)), np.diff(channel.time_s), channel.step_s
    if len(steps) < _FEWEST:
        return found
    is_even = np.isclose(steps, step, rtol=0.1).mean() > 0.8
    hour = channel.time_s[:-1] % SECONDS_PER_DAY / SECONDS_PER_HOUR
    is_night = ((hour <= 3) | (hour >= 22)) & (channel.clock is Clock.DATED) & is_even
    is_sunday = (channel.time_s[1:] + 2 * SECONDS_PER_HOUR) // SECONDS_PER_DAY % 7 == 3
    is_change = is_night & is_sunday & (np.abs(steps - step) == SECONDS_PER_HOUR)
    found += [_flaw(channel, "clock", place, place + 1) for place in np.flatnonzero(is_change).tolist()]
    for place in np.flatnonzero(~is_change & (steps > (1.5 if is_even else 5) * step)).tolist():
        found.append(
            replace(_flaw(channel, "gap", place, place + 1), readings=round(steps[place] / step) - 1, value=None)
        )
    return found


def _running_median(values: Floats, width: int) -> Floats:
    """SciPy has one, and takes a third of a second to load."""
    return np.asarray(np.median(sliding_window_view(np.pad(values, width // 2, "reflect"), width), axis=1))
