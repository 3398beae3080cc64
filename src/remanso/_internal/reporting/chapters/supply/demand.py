"""This module shows the forecast of population and demand up to the design year."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from remanso._internal.analysis.supply.demand_forecast import DemandForecast, ForecastYear
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.chart_rendering import (
    AFTER_COLOUR,
    BEFORE_COLOUR,
    LIMIT_COLOUR,
    Chart,
    format_year_axis,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADROOM = 1.08
"""The chart's vertical axes are lengthened by this factor, to leave room above the lines."""


def demand_forecast_blocks(forecast: DemandForecast, say: Translator) -> list[Block]:
    """Return the forecast for the town and each of its zones, and the design flow of each component of the system."""
    blocks: list[Block] = [
        TextBlock(_demand_forecast_summary_sentence(forecast, say), "lead"),
        TextBlock(_population_growth_paragraph(forecast, say)),
    ]
    if forecast.census_rates:
        blocks.append(TextBlock(_census_growth_rates_sentence(forecast, say)))
    blocks.append(ChartBlock(say("demand.chart"), _population_and_demand_chart(forecast, say)))
    blocks.append(_population_and_flow_by_year_table(say("demand.town"), forecast.years, say))
    for zone in forecast.zones:
        blocks.append(
            _population_and_flow_by_year_table(
                say("demand.zone", name=zone.name, rate=zone.rate_percent), zone.years, say
            )
        )
    blocks.append(_component_design_flows_table(forecast, say))
    return blocks


def _demand_forecast_summary_sentence(forecast: DemandForecast, say: Translator) -> str:
    today, design = forecast.years[0], forecast.years[-1]
    return say(
        "demand.lead",
        year=str(today.year),
        people=today.population,
        design=str(design.year),
        future=design.population,
        mean=design.mean_lps,
        day=design.peak_day_lps,
        hour=design.peak_hour_lps,
    )


def _population_growth_paragraph(forecast: DemandForecast, say: Translator) -> str:
    """Name the method and the rate of growth, and give the design year's population by each method."""
    key = "demand.by-zone" if forecast.rate_percent is None else "demand.by-rate"
    growth = say(key, law=Phrase(f"law.{forecast.method}"), rate=forecast.rate_percent)
    projections = tuple(
        Phrase("demand.projection", {"law": Phrase(f"law.{projection.method}"), "people": projection.population})
        for projection in forecast.projections
    )
    comparison = say("demand.others", year=str(forecast.years[-1].year), others=projections)
    return f"{growth} {comparison}"


def _census_growth_rates_sentence(forecast: DemandForecast, say: Translator) -> str:
    rates = tuple(
        Phrase("demand.between", {"first": str(rate.from_year), "last": str(rate.to_year), "rate": rate.rate_percent})
        for rate in forecast.census_rates
    )
    return say("demand.censuses", rates=rates)


def _population_and_flow_by_year_table(title: str, years: Sequence[ForecastYear], say: Translator) -> Table:
    """Return the table of population and flows by year, with the design year marked."""
    has_leakage = any(year.leakage_lps for year in years)
    rows = []
    for year in years:
        row: list[Cell] = [str(year.year), NumberCell(year.population), NumberCell(year.allowance_l_per_person_day, 1)]
        if has_leakage:
            row.append(NumberCell(year.leakage_lps, 2))
        row += [
            NumberCell(year.mean_lps, 2),
            NumberCell(year.peak_day_lps, 2),
            NumberCell(year.peak_hour_lps, 2),
            NumberCell(year.night_lps, 2),
            _format_fire_flow(year, say),
        ]
        rows.append(row)
    keys = ["year", "people", "allowance"]
    if has_leakage:
        keys.append("leakage")
    keys += ["mean", "peak-day", "peak-hour", "night", "fire"]
    return Table(title, translate_column_headers(say, "demand", keys), rows, highlighted_rows=[len(rows) - 1])


def _format_fire_flow(year: ForecastYear, say: Translator) -> str:
    """Format the number of fires at once times the flow of each, or return a dash if there are none."""
    if not year.fires:
        return "–"
    flow_of_each = say("chart.tick", value=year.fire_lps / year.fires)
    return f"{year.fires} × {flow_of_each}"


def _component_design_flows_table(forecast: DemandForecast, say: Translator) -> Table:
    """Return the flow that each part of the system, such as the intake, must carry today and in the design year."""
    rows: list[list[Cell]] = []
    for component in forecast.components:
        if component.over_peak_day_percent is None:
            rule = say("demand.network-basis")
        else:
            rule = say("demand.basis", more=component.over_peak_day_percent)
        name = say(f"component.{component.name}")
        rows.append([name, rule, NumberCell(component.today_lps, 2), NumberCell(component.design_lps, 2)])
    columns = [
        *translate_column_headers(say, "demand", "component rule"),
        say("demand.in-year", year=str(forecast.years[0].year)),
        say("demand.in-year", year=str(forecast.years[-1].year)),
    ]
    return Table(say("demand.components"), columns, rows, text_columns=2)


def _population_and_demand_chart(forecast: DemandForecast, say: Translator) -> Chart:
    """Return the chart of population and of flows, year by year."""

    def draw(axes: list[Axes]) -> None:
        population_panel, flow_panel = axes
        years = [year.year for year in forecast.years]
        population_panel.plot(years, [year.population for year in forecast.years], color=AFTER_COLOUR)
        for name, colour, line_style in (
            ("peak_hour", BEFORE_COLOUR, "-"),
            ("peak_day", AFTER_COLOUR, "-"),
            ("mean", LIMIT_COLOUR, "-"),
            ("night", LIMIT_COLOUR, ":"),
        ):
            flows_lps = [getattr(year, f"{name}_lps") for year in forecast.years]
            flow_panel.plot(years, flows_lps, line_style, color=colour, label=say(f"demand.line-{name}"))
        for panel, label in ((population_panel, say("demand.people")), (flow_panel, say("report.flow-lps"))):
            panel.set(ylabel=label, ylim=(0, _HEADROOM * panel.get_ylim()[1]))
            format_year_axis(panel, say)

    return Chart("demand", draw, panels=2)
