"""This module charts measured against modelled values, for each flow meter and each pressure logger."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS, SECONDS_PER_HOUR
from remanso._internal.reporting.figures.chart_rendering import AFTER_COLOUR, BEFORE_COLOUR, DEFAULT_HEIGHT_IN, Chart

if TYPE_CHECKING:
    from remanso._internal.calibration.calibrator import CalibratedModel

_MEASURED_COLOUR = "#1f2933"
_PANELS_PER_ROW = 3
_PANELS_PER_CHART = 12
_ROW_HEIGHT_IN = 1.8
_MARGIN_HEIGHT_IN = 0.5
_MAX_TITLE_LENGTH = 40
_MIN_READINGS_TO_CHART = 4


class _InstrumentSeries(NamedTuple):
    """A series holds one instrument's readings, and the model's values before and after calibration."""

    name: str
    elapsed_hours: Floats
    measured: Floats
    before: Floats
    after: Floats


class CalibrationCharts:
    """These charts show how well a model fits the measurements, before and after calibration."""

    def __init__(self, calibrated: CalibratedModel, say: Translator) -> None:
        self._calibrated = calibrated
        self._say = say
        self._start_hour = calibrated.run.network.times.clock_start_s / SECONDS_PER_HOUR

    def flow_charts(self) -> list[Chart]:
        """Return charts of hourly flow, with one panel for each flow meter."""
        before, after = self._calibrated.uncalibrated_run, self._calibrated.run
        all_series = []
        for meter in self._calibrated.meters:
            hour_count = len(meter.hourly_flow_m3s)
            series = _InstrumentSeries(
                name=meter.readings.name,
                elapsed_hours=np.arange(hour_count, dtype=float),
                measured=meter.hourly_flow_m3s / LPS,
                before=before.hourly_means(meter.modelled_flow_m3s(before), hour_count) / LPS,
                after=after.hourly_means(meter.modelled_flow_m3s(after), hour_count) / LPS,
            )
            all_series.append(series)
        return self._split_series_into_charts("meters", all_series, self._say("report.flow-lps"))

    def pressure_charts(self) -> list[Chart]:
        """Return charts of pressure, with one panel for each logger. Spot readings are too few to get a panel."""
        pressure_fit = self._calibrated.pressures
        if pressure_fit is None:
            return []
        observations = pressure_fit.observations
        before_m = observations.modelled_pressure_m(self._calibrated.uncalibrated_run)
        after_m = observations.modelled_pressure_m(self._calibrated.run)
        all_series = []
        for number, logger in enumerate(pressure_fit.loggers):
            of_logger = observations.logger == number
            if of_logger.sum() < _MIN_READINGS_TO_CHART:
                continue
            series = _InstrumentSeries(
                name=logger.name,
                elapsed_hours=observations.time_s[of_logger] / SECONDS_PER_HOUR,
                measured=observations.pressure_m[of_logger],
                before=before_m[of_logger],
                after=after_m[of_logger],
            )
            all_series.append(series)
        return self._split_series_into_charts("loggers", all_series, self._say("fit.pressure-m"))

    def _split_series_into_charts(self, name: str, all_series: list[_InstrumentSeries], y_label: str) -> list[Chart]:
        """Return as many charts as it takes to give each series a panel."""
        charts = []
        for first in range(0, len(all_series), _PANELS_PER_CHART):
            chart_series = all_series[first : first + _PANELS_PER_CHART]
            rows = math.ceil(len(chart_series) / _PANELS_PER_ROW)
            height_in = max(DEFAULT_HEIGHT_IN, _ROW_HEIGHT_IN * rows + _MARGIN_HEIGHT_IN)
            draw = partial(self._draw_measured_vs_modelled_panels, chart_series, y_label)
            charts.append(Chart(f"{name}{first}", draw, len(chart_series), rows, height_in))
        return charts

    def _draw_measured_vs_modelled_panels(
        self, chart_series: list[_InstrumentSeries], y_label: str, axes: list[Axes]
    ) -> None:
        say = self._say
        for position, (panel, series) in enumerate(zip(axes, chart_series, strict=True)):
            hours = series.elapsed_hours + self._start_hour
            panel.plot(hours, series.before, "--", color=BEFORE_COLOUR, linewidth=1, label=say("fit.model-before"))
            panel.plot(hours, series.after, color=AFTER_COLOUR, linewidth=1.4, label=say("fit.model-after"))
            panel.plot(hours, series.measured, ".", color=_MEASURED_COLOUR, markersize=3.5, label=say("fit.measured"))
            panel.set_title(series.name[:_MAX_TITLE_LENGTH], fontsize=9)

            is_leftmost = position % _PANELS_PER_ROW == 0
            is_lowest = position >= len(chart_series) - _PANELS_PER_ROW
            panel.set(ylabel=y_label if is_leftmost else "", xlabel=say("chart.hour") if is_lowest else "")
            if np.ptp(hours) <= 24:
                # A day that does not start at midnight runs on past hour 24.
                ticks = [hour for hour in range(0, 49, 6) if hours.min() - 1 <= hour <= hours.max() + 1]
                panel.set_xticks(ticks)
