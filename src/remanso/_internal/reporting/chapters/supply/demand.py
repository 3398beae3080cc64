"""Population and demand."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.demand_forecast import DemandForecast, ForecastYear
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import Block, Figure, Picture, Table, Text, headers
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, LIMIT, Chart, year_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def demand_blocks(found: DemandForecast, say: Translator) -> list[Block]:
    first, last = found.years[0], found.years[-1]
    growth = say(
        "demand.by-zone" if found.rate_percent is None else "demand.by-rate",
        law=Phrase(f"law.{found.method}"),
        rate=found.rate_percent,
    )
    lead = say(
        "demand.lead",
        year=str(first.year),
        people=first.population,
        design=str(last.year),
        future=last.population,
        mean=last.mean_lps,
        day=last.peak_day_lps,
        hour=last.peak_hour_lps,
    )
    others = tuple(
        Phrase("demand.projection", {"law": Phrase(f"law.{at.method}"), "people": at.population})
        for at in found.projections
    )
    blocks: list[Block] = [
        Text(lead, "lead"),
        Text(f"{growth} {say('demand.others', year=str(last.year), others=others)}"),
    ]
    if found.census_rates:
        rates = tuple(
            Phrase("demand.between", {"first": str(at.from_year), "last": str(at.to_year), "rate": at.rate_percent})
            for at in found.census_rates
        )
        blocks.append(Text(say("demand.censuses", rates=rates)))
    blocks += [Picture(say("demand.chart"), _chart(found, say)), _years(say("demand.town"), found.years, say)]
    blocks += [
        _years(say("demand.zone", name=zone.name, rate=zone.rate_percent), zone.years, say) for zone in found.zones
    ]
    rows = [
        [
            say(f"component.{at.name}"),
            say("demand.network-basis")
            if at.over_peak_day_percent is None
            else say("demand.basis", more=at.over_peak_day_percent),
            Figure(at.today_lps, 2),
            Figure(at.design_lps, 2),
        ]
        for at in found.components
    ]
    names = [
        *headers(say, "demand", "component rule"),
        *(say("demand.in-year", year=str(at.year)) for at in (first, last)),
    ]
    return [*blocks, Table(say("demand.components"), names, rows, 2)]  # type: ignore[arg-type]


def _years(title: str, years: Sequence[ForecastYear], say: Translator) -> Table:
    leaks = any(year.leakage_lps for year in years)
    rows = [
        [
            str(at.year),
            Figure(at.population),
            Figure(at.allowance_l_per_person_day, 1),
            *(Figure(flow, 2) for flow in [at.leakage_lps] * leaks),
            *(Figure(flow, 2) for flow in (at.mean_lps, at.peak_day_lps, at.peak_hour_lps, at.night_lps)),
            f"{at.fires} × {say('chart.tick', value=at.fire_lps / at.fires)}" if at.fires else "–",
        ]
        for at in years
    ]
    names = headers(say, "demand", f"year people allowance {'leakage' * leaks} mean peak-day peak-hour night fire")
    return Table(title, names, rows, marked=[len(rows) - 1])  # type: ignore[arg-type]


def _chart(found: DemandForecast, say: Translator) -> Chart:
    def draw(axes: list[Axes]) -> None:
        years = [at.year for at in found.years]
        axes[0].plot(years, [at.population for at in found.years], color=AFTER)
        for name, colour, line in (
            ("peak_hour", BEFORE, "-"),
            ("peak_day", AFTER, "-"),
            ("mean", LIMIT, "-"),
            ("night", LIMIT, ":"),
        ):
            flows = [getattr(at, f"{name}_lps") for at in found.years]
            axes[1].plot(years, flows, line, color=colour, label=say(f"demand.line-{name}"))
        for panel, label in zip(axes, ("demand.people", "report.flow-lps"), strict=True):
            panel.set(ylabel=say(label), ylim=(0, 1.08 * panel.get_ylim()[1]))
            year_axis(panel, say)

    return Chart("demand", draw, panels=2)
