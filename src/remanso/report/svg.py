"""Draws a chart as SVG to put in a page."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from remanso.i18n import Translator

BEFORE, AFTER, LIMIT, GROUND = "#d9822b", "#0b6fa4", "#52606d", "#c9bba3"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa5b1",
    "grid.color": "#e8ecf0",
    "legend.frameon": False,
}
_DRAWING = threading.Lock()
"""Matplotlib's style is global, and a Dask worker runs several studies in threads."""


def chart(
    name: str, draw: Callable[[list[Axes]], None], say: Translator, panels: int = 1, rows: int = 1, height: float = 2.9
) -> Markup:
    text = io.StringIO()
    with _DRAWING, matplotlib.rc_context({**_STYLE, "svg.hashsalt": name}), warnings.catch_warnings():
        # The browser draws the text, with fonts that have the letters that Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8.6, height), layout="constrained")
        axes = [figure.add_subplot(rows, -(-panels // rows), place + 1) for place in range(panels)]
        draw(axes)
        for panel in axes:
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_formatter(FuncFormatter(lambda value, _: say("chart.tick", value=value)))
        figure.legend(*axes[-1].get_legend_handles_labels(), loc="outside upper right", ncols=4)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    root, rest = svg[svg.index("<svg") :].split(">", 1)
    rest = re.sub(r"<style.*?</style>", "", re.sub(r'<g id="[^"]*"', "<g", rest), flags=re.DOTALL)
    return Markup(re.sub(r' (xmlns(:\w+)?|width|height)="[^"]*"', "", root) + ' class="chart" role="img">' + rest)
