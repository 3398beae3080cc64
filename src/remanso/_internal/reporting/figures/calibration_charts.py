"""Measured against modelled, for each meter and each logger."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, Chart

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import CalibratedModel

_MEASURED = "#1f2933"
_IN_A_ROW, _IN_A_CHART, _FEWEST_FOR_A_LINE = 3, 12, 4


class FitCharts:
    def __init__(self, done: CalibratedModel, say: Translator) -> None:
        self._done, self._say = done, say
        self._start = done.run.network.times.clock_start_s / SECONDS_PER_HOUR

    def meters(self) -> list[Chart]:
        series = []
        for meter in self._done.meters:
            runs = (
                run.hourly_means(meter.modelled_flow_m3s(run), len(meter.hourly_flow_m3s)) / LPS
                for run in (self._done.uncalibrated_run, self._done.run)
            )
            series.append(
                (
                    meter.readings.name,
                    np.arange(len(meter.hourly_flow_m3s), dtype=float),
                    meter.hourly_flow_m3s / LPS,
                    next(runs),
                    next(runs),
                )
            )
        return self._panels("meters", series, self._say("report.flow-lps"))

    def loggers(self) -> list[Chart]:
        """Single readings are in the table alone."""
        if (fitted := self._done.pressures) is None:
            return []
        seen = fitted.observations
        before, after = seen.modelled_pressure_m(self._done.uncalibrated_run), seen.modelled_pressure_m(self._done.run)
        series = [
            (logger.name, seen.time_s[own] / SECONDS_PER_HOUR, seen.pressure_m[own], before[own], after[own])
            for number, logger in enumerate(fitted.loggers)
            if (own := seen.logger == number).sum() >= _FEWEST_FOR_A_LINE
        ]
        return self._panels("loggers", series, self._say("fit.pressure-m"))

    def _panels(self, name: str, series: list[tuple[str, Floats, Floats, Floats, Floats]], unit: str) -> list[Chart]:
        say, charts = self._say, []
        for first in range(0, len(series), _IN_A_CHART):
            some = series[first : first + _IN_A_CHART]

            def draw(axes: list[Axes], some: list[tuple[str, Floats, Floats, Floats, Floats]] = some) -> None:
                for place, (panel, (title, hours, measured, before, after)) in enumerate(zip(axes, some, strict=True)):
                    hours = hours + self._start
                    panel.plot(hours, before, "--", color=BEFORE, linewidth=1, label=say("fit.model-before"))
                    panel.plot(hours, after, color=AFTER, linewidth=1.4, label=say("fit.model-after"))
                    panel.plot(hours, measured, ".", color=_MEASURED, markersize=3.5, label=say("fit.measured"))
                    panel.set_title(title[:40], fontsize=9)
                    panel.set(
                        ylabel=unit * (place % _IN_A_ROW == 0),
                        xlabel=say("chart.hour") * (place >= len(some) - _IN_A_ROW),
                    )
                    if np.ptp(hours) <= 24:
                        panel.set_xticks([at for at in range(0, 49, 6) if hours.min() - 1 <= at <= hours.max() + 1])

            rows = -(-len(some) // _IN_A_ROW)
            charts.append(Chart(f"{name}{first}", draw, len(some), rows, max(2.9, 1.8 * rows + 0.5)))
        return charts
