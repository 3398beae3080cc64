"""The report's charts of a plan."""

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
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, GROUND, LIMIT, Chart
from remanso._internal.reporting.figures.peak_day import day_number, steps_by_clock
from remanso._internal.study.results.alternatives import TradeOffPoint
from remanso._internal.study.results.detail import StudyDetail

_HOURS = np.arange(0, 24, 1 / 12)


class Charts:
    def __init__(self, detail: StudyDetail, say: Translator) -> None:
        self._say, self._limits = say, detail.options.limits
        self._before, self._after = detail.hydraulics.before, detail.hydraulics.after
        self._day = day_number(self._before)
        self._states = [(self._before, BEFORE, say("report.before"))]
        if self._after is not self._before:
            self._states.append((self._after, AFTER, say("report.after")))

    def distribution(self) -> Chart:
        def draw(axes: list[Axes]) -> None:
            means = [
                (run.weight @ run.pressure_m, run.network.pipe_length_m * run.supplied.all(axis=0))
                for run, *_ in self._states
            ]
            shown = np.concatenate(
                [pressure[length > 0] for pressure, length in means] + [[0, self._limits.min_pressure_m]]
            )
            width = 5 * max(int(np.ptp(shown) // 150) + 1, 1)
            edges = np.arange(shown.min() // width * width, shown.max() + width, width)
            for place, ((pressure, length), (_, colour, label)) in enumerate(zip(means, self._states, strict=True)):
                share = 100 * np.histogram(pressure, edges, weights=length)[0] / max(length.sum(), 1e-9)
                bar = 0.86 * width / len(means)
                axes[0].bar(
                    edges[:-1] + 0.07 * width + place * bar, share, bar, align="edge", color=colour, label=label
                )
            for limit, name in (
                (self._limits.min_pressure_m, self._say("chart.limits")),
                (self._limits.max_pressure_m, ""),
            ):
                axes[0].axvline(limit, color=LIMIT, linestyle="--", linewidth=1, label=name)
            axes[0].set(xlabel=self._say("chart.mean-pressure"), ylabel=self._say("chart.length-share"))

        return Chart("distribution", draw)

    def day(self) -> Chart:
        def draw(axes: list[Axes]) -> None:
            for run, colour, label in self._states:
                self._over_day(axes[0], run, (run.total_use_m3s + run.total_leak_m3s) / LPS, colour, label)
                self._over_day(axes[1], run, run.total_leak_m3s / LPS, colour, label)
            for panel, name in zip(axes, ("inflow-lps", "leakage-lps"), strict=True):
                panel.set(ylabel=self._say(f"report.{name}"), ylim=(0, None))

        return Chart("day", draw, panels=2)

    def profile(self, profile: GradeLineProfile) -> Chart:
        def draw(axes: list[Axes]) -> None:
            panel, km, say, network = axes[0], profile.distance_m / 1000, self._say, self._after.network
            surveyed, known = np.isfinite(profile.ground_m), np.isfinite(profile.head_before_m)
            ground = profile.ground_m[surveyed]
            bottom = min(ground.min(initial=np.inf), profile.head_after_m.min()) - 5
            panel.fill_between(
                km[surveyed], ground, bottom, color=GROUND, alpha=0.6, linewidth=0, label=say("chart.ground")
            )
            panel.plot(
                km[surveyed],
                ground + self._limits.min_pressure_m,
                "--",
                color=LIMIT,
                linewidth=1,
                label=say("chart.least-head"),
            )
            panel.plot(km[known], profile.head_before_m[known], color=BEFORE, label=say("chart.head-before"))
            if self._after is not self._before:
                panel.plot(km, profile.head_after_m, color=AFTER, label=say("chart.head-after"))
            marks = [
                (place, network.links.ids[link])
                for place, link in enumerate(profile.links)
                if network.links.kind[link] == LinkKind.PRV
            ]
            marks += [(0, network.nodes.ids[profile.nodes[0]]), (len(km) - 1, network.nodes.ids[profile.nodes[-1]])]
            for place, name in marks:
                point = km[place], profile.head_after_m[place]
                side = "right" if km[place] > 0.9 * km[-1] else "left"
                panel.plot(*point, "o", color=AFTER, markersize=4)
                panel.annotate(
                    name,
                    point,
                    xytext=(3, 5 if place == 0 or len(marks) > 8 else -11),
                    textcoords="offset points",
                    ha=side,
                    fontsize=8,
                )
            panel.set(xlabel=say("chart.distance"), ylabel=say("chart.height"), ylim=(bottom, None))

        return Chart("profile", draw, height=3.4)

    def station(self, valve: int) -> Chart:
        def draw(axes: list[Axes]) -> None:
            run, links, say = self._after, self._after.network.links, self._say
            self._over_day(axes[0], run, run.flow_m3s[:, valve] / LPS, AFTER, None)
            self._over_day(axes[1], run, run.pressure_m[:, links.start[valve]], BEFORE, say("chart.inlet"))
            self._over_day(axes[1], run, run.pressure_m[:, links.end[valve]], AFTER, say("chart.outlet"))
            for panel, name in zip(axes, ("flow-lps", "pressure-m"), strict=True):
                panel.set(ylabel=say(f"report.{name}"), ylim=(0, 1.1 * panel.get_ylim()[1]))

        return Chart(f"station-{valve}", draw, panels=2, height=2.2)

    def trade_off(self, curve: Sequence[TradeOffPoint], ceiling_percent: float) -> Chart:
        def draw(axes: list[Axes]) -> None:
            say, valves = self._say, [point.valves for point in curve]
            proposed = [point.is_proposed for point in curve].index(True)
            shares = [point.saving.percent_of_leakage for point in curve]
            worth = [point.saving.net_present_value for point in curve]
            for panel, values, name in ((axes[0], worth, "npv"), (axes[1], shares, "saved-share")):
                panel.plot(valves, values, "o-", color=AFTER, markersize=4)
                panel.plot(
                    valves[proposed], values[proposed], "o", color=BEFORE, markersize=9, label=say("chart.proposed")
                )
                panel.set(xlabel=say("report.new-valves"), ylabel=say(f"report.{name}"))
                panel.xaxis.set_major_locator(MaxNLocator(integer=True))
            axes[1].axhline(ceiling_percent, color=LIMIT, linestyle="--", linewidth=1, label=say("chart.ceiling"))

        return Chart("trade-off", draw, panels=2)

    def _over_day(self, panel: Axes, run: RunResults, values: Floats, colour: str, label: str | None) -> None:
        panel.step(_HOURS, values[steps_by_clock(run, self._day, _HOURS)], where="post", color=colour, label=label)
        panel.set(xlim=(0, 24), xticks=range(0, 25, 4), xlabel=self._say("chart.hour"))
