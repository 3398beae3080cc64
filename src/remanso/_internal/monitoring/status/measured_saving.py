"""The saving that the meters show: the weeks before the works against the weeks after them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats
from remanso._internal.monitoring.alarms.minimum_night_flow import night_flows
from remanso._internal.monitoring.history.snapshot import Record, Terms
from remanso._internal.monitoring.history.time_series import M3_A_DAY, known, mean, median
from remanso._internal.monitoring.status.dma_ranking import daily_m3

DAYS = 28
_Z_95, _METER_ERROR = 1.96, 0.015
_USUAL_DRIFT = 0.05
"""How much a town's use moves by itself from one month to the next, where its own history cannot tell."""
_FEWEST_TRIALS = 150


@dataclass(frozen=True)
class MeasuredSaving:
    """`verdict` is no-dates, too-few-days, unclear, measured, as-predicted, less, more or meter-stopped."""

    verdict: str
    predicted_m3_per_day: float | None
    days_before: int = 0
    days_after: int = 0
    before_m3_per_day: float | None = None
    after_m3_per_day: float | None = None
    m3_per_day: float | None = None
    margin_m3_per_day: float | None = None
    """At 95%."""
    night_drop_lps: float | None = None
    is_drift_assumed: bool = True


def _supply_terms(record: Record) -> Terms:
    if named := record.keys.works.channels:
        return [(name, 1) for name in named]
    signs = dict[str, int]()
    for name, sign in (term for at in record.keys.districts for term in record.inflow_terms(at.name)):
        signs[name] = signs.get(name, 0) + sign
    return [(name, sign) for name, sign in signs.items() if sign]


def _span(values: Floats, first: int) -> Floats:
    rows = np.arange(first, first + DAYS)
    return np.where((rows >= 0) & (rows < len(values)), values[rows.clip(0, len(values) - 1)], np.nan)


def _weekly_mean(days: Floats) -> tuple[float, float]:
    """Each weekday counts once. With the variance of that mean, allowing for each day's likeness to the last."""
    weeks = days.reshape(-1, 7)
    apart = (days - np.nan_to_num(mean(days)))[np.isfinite(days)]
    if not np.isfinite(weekdays := mean(weeks)).all():
        return np.nan, np.nan
    likeness = float(np.clip(float(apart[1:] @ apart[:-1]) / max(float(apart @ apart), 1e-12), 0, 0.8))
    return float(weekdays.mean()), float(apart.var(ddof=1) / len(apart) * (1 + likeness) / (1 - likeness))


def measured_saving(record: Record) -> MeasuredSaving:
    works = record.keys.works
    predicted = None if works.predicted_saving is None else M3_A_DAY * works.predicted_saving
    if works.start is None:
        return MeasuredSaving("no-dates", predicted)
    inflow = record.by_day(record.hourly_sum(terms := _supply_terms(record)))
    volume, night = daily_m3(inflow), night_flows(inflow)
    first, second = inflow.row_of(works.start) - DAYS, inflow.row_of(works.end or works.start) + 1
    spans = _span(volume, first), _span(volume, second)
    (before, before_variance), (after, after_variance) = map(_weekly_mean, spans)
    counts = [int(np.isfinite(span).sum()) for span in spans]
    if np.isnan(saved := before - after):
        return MeasuredSaving("too-few-days", predicted, counts[0], counts[1])
    # The same comparison, made at every date before the works, shows what the town does with none.
    means = np.array([_weekly_mean(_span(volume, row))[0] for row in range(max(first + 1, 0))])
    trials = (means[second - first :] - means[: -(second - first)]) if len(means) > second - first else np.zeros(0)
    trials = trials[np.isfinite(trials)]
    is_assumed = len(trials) < _FEWEST_TRIALS
    drift = (_USUAL_DRIFT * before) ** 2 * (second - first) / DAYS if is_assumed else np.mean(trials**2)
    margin = _Z_95 * float(np.sqrt(before_variance + after_variance + drift + (_METER_ERROR * saved) ** 2))
    stopped = (day for name, _ in terms if (day := record.stopped_on(name)))
    if any(first < inflow.row_of(day) < second + DAYS for day in stopped):
        verdict = "meter-stopped"
    elif predicted is not None and abs(saved - predicted) > margin:
        verdict = "less" if saved < predicted else "more"
    else:
        verdict = "unclear" if saved <= margin else "measured" if predicted is None else "as-predicted"
    night_drop = known(median(_span(night, first)) - median(_span(night, second)))
    return MeasuredSaving(
        verdict, predicted, counts[0], counts[1], before, after, saved, margin, night_drop, is_assumed
    )
