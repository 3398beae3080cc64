"""This module draws the report's charts of a plan: its pressures, flows, grade line and trade-off curve."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from remanso._internal.analysis.plan_effects.grade_line_profile import GradeLineProfile
from remanso._internal.common.arrays import Floats
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS
from remanso._internal.hydraulics.run_results import RunResults
from remanso._internal.network.model import LinkKind
from remanso._internal.reporting.figures.chart_rendering import (
    AFTER_COLOUR,
    BEFORE_COLOUR,
    GROUND_COLOUR,
    LIMIT_COLOUR,
    Chart,
)
from remanso._internal.reporting.figures.peak_day import find_peak_demand_day, find_steps_at_clock_hours
from remanso._internal.study.results.detail import StudyDetail
from remanso._internal.study.results.plan.alternatives import TradeOffPoint

_CLOCK_HOURS = np.arange(0, 24, 1 / 12)
"""A chart of a day has a point every five minutes."""
_BIN_STEP_M = 5
_RANGE_PER_BIN_STEP_M = 150
"""The histogram's bins are one step wider for each such range of pressure, which keeps them to about 30."""
_PROFILE_MARGIN_M = 5
"""The profile's axis starts this far below the lowest ground or head."""
_MAX_LABELS_BELOW_LINE = 8
"""A profile with more labels than this has them all above the grade line."""


class PlanCharts:
    """These charts compare a study's plan with its baseline. If the plan changes nothing, only the baseline shows."""

    def __init__(self, detail: StudyDetail, say: Translator) -> None:
        self._say = say
        self._limits = detail.options.limits
        self._before = detail.hydraulics.before
        self._after = detail.hydraulics.after
        self._peak_day = find_peak_demand_day(self._before)
        # Each run to show comes with its colour and its label in the legend.
        self._styled_runs = [(self._before, BEFORE_COLOUR, say("report.before"))]
        if self._after is not self._before:
            self._styled_runs.append((self._after, AFTER_COLOUR, say("report.after")))

    def pressure_histogram(self) -> Chart:
        """Return a histogram of mean pressure, by the share of the length of pipe that is always supplied."""

        def draw(axes: list[Axes]) -> None:
            panel = axes[0]
            say = self._say
            mean_pressures_m: list[Floats] = []
            lengths_m = []
            for run, _, _ in self._styled_runs:
                mean_pressures_m.append(run.step_duration_share @ run.pressure_m)
                lengths_m.append(run.network.pipe_length_m * run.supplied.all(axis=0))
            edges_m, bin_m = self._choose_pressure_bins(mean_pressures_m, lengths_m)

            # The runs' bars stand side by side, with a gap of 7% of the bin at each end.
            bar_m = 0.86 * bin_m / len(self._styled_runs)
            for position, (_, colour, label) in enumerate(self._styled_runs):
                length_m = lengths_m[position]
                binned_length_m, _ = np.histogram(mean_pressures_m[position], edges_m, weights=length_m)
                share_percent = 100 * binned_length_m / max(length_m.sum(), 1e-9)
                left_m = edges_m[:-1] + 0.07 * bin_m + position * bar_m
                panel.bar(left_m, share_percent, bar_m, align="edge", color=colour, label=label)
            panel.axvline(
                self._limits.min_pressure_m, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=say("chart.limits")
            )
            panel.axvline(self._limits.max_pressure_m, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label="")
            panel.set(xlabel=say("chart.mean-pressure"), ylabel=say("chart.length-share"))

        return Chart("distribution", draw)

    def peak_day_inflow_leakage_chart(self) -> Chart:
        """Return a chart of the network's inflow and leakage over the peak day."""

        def draw(axes: list[Axes]) -> None:
            inflow_panel, leakage_panel = axes
            for run, colour, label in self._styled_runs:
                inflow_lps = (run.total_consumption_m3s + run.total_leak_m3s) / LPS
                self._plot_series_over_peak_day(inflow_panel, run, inflow_lps, colour, label)
                self._plot_series_over_peak_day(leakage_panel, run, run.total_leak_m3s / LPS, colour, label)
            inflow_panel.set(ylabel=self._say("report.inflow-lps"), ylim=(0, None))
            leakage_panel.set(ylabel=self._say("report.leakage-lps"), ylim=(0, None))

        return Chart("day", draw, panels=2)

    def grade_line_chart(self, profile: GradeLineProfile) -> Chart:
        """Return a chart of the ground, the least head allowed and the hydraulic grade lines along a profile."""

        def draw(axes: list[Axes]) -> None:
            panel = axes[0]
            say = self._say
            distance_km = profile.distance_m / 1000
            is_surveyed = np.isfinite(profile.ground_m)
            surveyed_km = distance_km[is_surveyed]
            ground_m = profile.ground_m[is_surveyed]
            bottom_m = min(ground_m.min(initial=np.inf), profile.head_after_m.min()) - _PROFILE_MARGIN_M
            panel.fill_between(
                surveyed_km, ground_m, bottom_m, color=GROUND_COLOUR, alpha=0.6, linewidth=0, label=say("chart.ground")
            )
            min_head_m = ground_m + self._limits.min_pressure_m
            panel.plot(surveyed_km, min_head_m, "--", color=LIMIT_COLOUR, linewidth=1, label=say("chart.least-head"))

            in_baseline = np.isfinite(profile.head_before_m)
            head_before_m = profile.head_before_m[in_baseline]
            panel.plot(distance_km[in_baseline], head_before_m, color=BEFORE_COLOUR, label=say("chart.head-before"))
            if self._after is not self._before:
                panel.plot(distance_km, profile.head_after_m, color=AFTER_COLOUR, label=say("chart.head-after"))
            self._label_grade_line_prvs_and_ends(panel, profile, distance_km)
            panel.set(xlabel=say("chart.distance"), ylabel=say("chart.height"), ylim=(bottom_m, None))

        return Chart("profile", draw, height_in=3.4)

    def prv_flow_and_pressure_chart(self, valve: int) -> Chart:
        """Return a chart of a PRV's flow and pressures over the peak day. `valve` is its link in the plan's network."""

        def draw(axes: list[Axes]) -> None:
            flow_panel, pressure_panel = axes
            say = self._say
            run = self._after
            inlet_m = run.pressure_m[:, run.network.links.start[valve]]
            outlet_m = run.pressure_m[:, run.network.links.end[valve]]
            self._plot_series_over_peak_day(flow_panel, run, run.flow_m3s[:, valve] / LPS, AFTER_COLOUR, None)
            self._plot_series_over_peak_day(pressure_panel, run, inlet_m, BEFORE_COLOUR, say("chart.inlet"))
            self._plot_series_over_peak_day(pressure_panel, run, outlet_m, AFTER_COLOUR, say("chart.outlet"))
            for panel, key in zip(axes, ("flow-lps", "pressure-m"), strict=True):
                _, top = panel.get_ylim()
                panel.set(ylabel=say(f"report.{key}"), ylim=(0, 1.1 * top))

        return Chart(f"station-{valve}", draw, panels=2, height_in=2.2)

    def saving_by_prv_count_chart(self, curve: Sequence[TradeOffPoint], ceiling_percent: float) -> Chart:
        """Return a chart of the net present value and the share of leakage saved, against the number of new PRVs.

        Args:
            curve: The plans to compare, of which one is the proposal.
            ceiling_percent: The upper bound on the share of leakage that any plan can save.
        """

        def draw(axes: list[Axes]) -> None:
            value_panel, saving_panel = axes
            say = self._say
            valve_counts = [point.valves for point in curve]
            proposed = [point.is_proposed for point in curve].index(True)
            saved_percent = [point.saving.percent_of_leakage for point in curve]
            present_values = [point.saving.net_present_value for point in curve]
            for panel, values, key in (
                (value_panel, present_values, "npv"),
                (saving_panel, saved_percent, "saved-share"),
            ):
                panel.plot(valve_counts, values, "o-", color=AFTER_COLOUR, markersize=4)
                proposal_xy = valve_counts[proposed], values[proposed]
                panel.plot(*proposal_xy, "o", color=BEFORE_COLOUR, markersize=9, label=say("chart.proposed"))
                panel.set(xlabel=say("report.new-valves"), ylabel=say(f"report.{key}"))
                panel.xaxis.set_major_locator(MaxNLocator(integer=True))
            saving_panel.axhline(
                ceiling_percent, color=LIMIT_COLOUR, linestyle="--", linewidth=1, label=say("chart.ceiling")
            )

        return Chart("trade-off", draw, panels=2)

    def _choose_pressure_bins(self, pressures_m: list[Floats], lengths_m: list[Floats]) -> tuple[Floats, int]:
        """Return the edges and the width in metres of bins that span zero, the minimum pressure and all the pipes."""
        at_pipes_m = [pressure_m[length_m > 0] for pressure_m, length_m in zip(pressures_m, lengths_m, strict=True)]
        spanned_m = np.concatenate([*at_pipes_m, [0, self._limits.min_pressure_m]])
        bin_m = _BIN_STEP_M * max(int(np.ptp(spanned_m) // _RANGE_PER_BIN_STEP_M) + 1, 1)
        first_edge_m = spanned_m.min() // bin_m * bin_m
        return np.arange(first_edge_m, spanned_m.max() + bin_m, bin_m), bin_m

    def _label_grade_line_prvs_and_ends(self, panel: Axes, profile: GradeLineProfile, distance_km: Floats) -> None:
        """Put a dot and an ID on the plan's grade line at each PRV's inlet, and at both ends of the profile."""
        nodes, links = self._after.network.nodes, self._after.network.links
        labels = []
        for position, link in enumerate(profile.links):
            if links.kind[link] == LinkKind.PRV:
                labels.append((position, links.ids[link]))
        labels.append((0, nodes.ids[profile.nodes[0]]))
        labels.append((len(distance_km) - 1, nodes.ids[profile.nodes[-1]]))

        for position, text in labels:
            point = distance_km[position], profile.head_after_m[position]
            is_near_right_edge = distance_km[position] > 0.9 * distance_km[-1]
            is_above_line = position == 0 or len(labels) > _MAX_LABELS_BELOW_LINE
            alignment = "right" if is_near_right_edge else "left"
            offset_pt = (3, 5) if is_above_line else (3, -11)
            panel.plot(*point, "o", color=AFTER_COLOUR, markersize=4)
            panel.annotate(text, point, xytext=offset_pt, textcoords="offset points", ha=alignment, fontsize=8)

    def _plot_series_over_peak_day(
        self, panel: Axes, run: RunResults, values: Floats, colour: str, label: str | None
    ) -> None:
        """Plot the peak day from midnight to midnight, given a value for each time step of a run."""
        steps = find_steps_at_clock_hours(run, self._peak_day, _CLOCK_HOURS)
        panel.step(_CLOCK_HOURS, values[steps], where="post", color=colour, label=label)
        panel.set(xlim=(0, 24), xticks=range(0, 25, 4), xlabel=self._say("chart.hour"))
