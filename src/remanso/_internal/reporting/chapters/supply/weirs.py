"""Weirs, and the water that is lost before it reaches them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from remanso._internal.analysis.supply.weirs import FlowLoss, WeirGauging
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.common.units import LPS
from remanso._internal.formulas.weirs import weir_flow_m3s
from remanso._internal.reporting.blocks import Block, Cell, Figure, Picture, Table, Text, headers
from remanso._internal.reporting.figures.chart_rendering import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#0b6fa4", "#d9822b", "#009e73", "#cc79a7", "#52606d")


def loss_sentence(loss: FlowLoss, say: Translator) -> str:
    return say(
        "weir.balance",
        sent=loss.sent_lps,
        received=loss.received_lps,
        lost=loss.lost_lps,
        margin=loss.margin_lps,
        share=loss.lost_percent,
        verdict=Phrase(f"weir.{loss.verdict}"),
    )


def gauging_blocks(found: WeirGauging, say: Translator) -> list[Block]:
    def draw(axes: list[Axes]) -> None:
        for number, weir in enumerate(found.weirs):
            heads, colour = np.linspace(0, 1.4 * weir.head_m, 40), _COLOURS[number % len(_COLOURS)]
            flows = weir_flow_m3s(weir.width_m, heads, weir.crest_m) / LPS
            axes[0].plot(heads, flows, color=colour, label=f"{say('weir.weir')} {number + 1}")
            axes[0].plot(weir.head_m, weir.flow_lps, "o", color=colour)
        axes[0].set(xlabel=say("weir.head"), ylabel=say("report.flow-lps"))

    rows: list[list[Cell]] = [
        [
            str(number),
            *(Figure(size, 3) for size in (at.width_m, at.head_m, at.crest_m)),
            Figure(at.discharge_coefficient, 4),
            Figure(at.flow_lps, 2),
            Figure(at.margin_lps, 2),
        ]
        for number, at in enumerate(found.weirs, start=1)
    ]
    return [
        Text(say("weir.lead", flow=found.flow_lps, margin=found.margin_lps, count=len(rows)), "lead"),
        *([Text(loss_sentence(found.balance, say))] if found.balance else []),
        Table(say("weir.table"), headers(say, "weir", "weir width head crest coefficient flow margin"), rows),
        Picture(say("weir.chart"), Chart("weirs", draw)),
    ]
