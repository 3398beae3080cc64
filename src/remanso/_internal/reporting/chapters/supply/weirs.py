"""This module shows the flow over weirs, and the water that is lost before it reaches them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.supply.weirs import FlowLoss, WeirGauging
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.common.units import LPS
from remanso._internal.formulas.weirs import weir_flow_m3s
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    NumberCell,
    Table,
    TextBlock,
    translate_column_headers,
)
from remanso._internal.reporting.figures.chart_rendering import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_COLOURS = ("#0b6fa4", "#d9822b", "#009e73", "#cc79a7", "#52606d")
_CURVE_HEAD_FACTOR = 1.4
"""A rating curve is drawn up to this multiple of the measured head."""
_CURVE_POINTS = 40


def weir_flow_gauging_blocks(gauging: WeirGauging, say: Translator) -> list[Block]:
    """Return the weirs' total flow, the loss upstream if the flow sent is known, and each weir's rating curve."""
    lead = say("weir.lead", flow=gauging.flow_lps, margin=gauging.margin_lps, count=len(gauging.weirs))
    blocks: list[Block] = [TextBlock(lead, "lead")]
    if gauging.balance:
        blocks.append(TextBlock(describe_flow_sent_vs_received(gauging.balance, say)))
    blocks += [
        _weir_dimensions_and_flows_table(gauging, say),
        ChartBlock(say("weir.chart"), _weir_rating_curves_chart(gauging, say)),
    ]
    return blocks


def describe_flow_sent_vs_received(loss: FlowLoss, say: Translator) -> str:
    """Compare the flow that is sent with the flow that is received, and say whether the difference is a real loss."""
    return say(
        "weir.balance",
        sent=loss.sent_lps,
        received=loss.received_lps,
        lost=loss.lost_lps,
        margin=loss.margin_lps,
        share=loss.lost_percent,
        verdict=Phrase(f"weir.{loss.verdict}"),
    )


def _weir_dimensions_and_flows_table(gauging: WeirGauging, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            str(number),
            NumberCell(weir.width_m, 3),
            NumberCell(weir.head_m, 3),
            NumberCell(weir.crest_m, 3),
            NumberCell(weir.discharge_coefficient, 4),
            NumberCell(weir.flow_lps, 2),
            NumberCell(weir.margin_lps, 2),
        ]
        for number, weir in enumerate(gauging.weirs, start=1)
    ]
    return Table(
        say("weir.table"), translate_column_headers(say, "weir", "weir width head crest coefficient flow margin"), rows
    )


def _weir_rating_curves_chart(gauging: WeirGauging, say: Translator) -> Chart:
    """Return the chart of each weir's flow against its head, with a dot at the measured head."""

    def draw(axes: list[Axes]) -> None:
        panel = axes[0]
        for index, weir in enumerate(gauging.weirs):
            colour = _CURVE_COLOURS[index % len(_CURVE_COLOURS)]
            heads_m = np.linspace(0, _CURVE_HEAD_FACTOR * weir.head_m, _CURVE_POINTS)
            flows_lps = weir_flow_m3s(weir.width_m, heads_m, weir.crest_m) / LPS
            panel.plot(heads_m, flows_lps, color=colour, label=f"{say('weir.weir')} {index + 1}")
            panel.plot(weir.head_m, weir.flow_lps, "o", color=colour)
        panel.set(xlabel=say("weir.head"), ylabel=say("report.flow-lps"))

    return Chart("weirs", draw)
