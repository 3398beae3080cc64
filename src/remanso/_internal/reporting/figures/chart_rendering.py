"""Draws a chart, to put in a page or to save."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from remanso._internal.common.i18n import Translator

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FORMATS = {"png": ("Software",), "svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",)}
"""Each with the metadata that is left out of it."""
_DOTS_AN_INCH = 160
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


@dataclass(frozen=True)
class Chart:
    name: str
    draw: Callable[[list[Axes]], None]
    panels: int = 1
    rows: int = 1
    height: float = 2.9
    """In inches."""


def year_axis(panel: Axes, say: Translator) -> None:
    from matplotlib.ticker import MaxNLocator

    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter("{x:.0f}")
    panel.set(xlabel=say("demand.year"))


def drawn(chart: Chart, say: Translator, kinds: Sequence[str]) -> dict[str, bytes]:
    """In each of these `FORMATS`. Nothing in a file tells when it was made."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter, ScalarFormatter

    found = {}
    with _DRAWING, matplotlib.rc_context({**_STYLE, "svg.hashsalt": chart.name}), warnings.catch_warnings():
        # In a page, the browser draws the text, with fonts that have the letters that Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(8.6, chart.height), layout="constrained")
        axes = [figure.add_subplot(chart.rows, -(-chart.panels // chart.rows), at + 1) for at in range(chart.panels)]
        chart.draw(axes)
        for axis in (axis for panel in axes for axis in (panel.xaxis, panel.yaxis)):
            if isinstance(axis.get_major_formatter(), ScalarFormatter):
                axis.set_major_formatter(FuncFormatter(lambda value, _: say("chart.tick", value=value)))
        if (entries := axes[-1].get_legend_handles_labels())[0]:
            figure.legend(*entries, loc="outside upper right", ncols=6)
        for kind in kinds:
            figure.savefig(
                content := io.BytesIO(), format=kind, dpi=_DOTS_AN_INCH, metadata=dict.fromkeys(FORMATS[kind])
            )
            found[kind] = content.getvalue()
            # Laying it out takes longer than drawing it.
            figure.set_layout_engine("none")
    return found


class ChartRenderer:
    """Draws each chart once, for all the files that show it."""

    def __init__(self, say: Translator, keeps_pictures: bool = False) -> None:
        self._say, self._keeps_pictures, self._pictures = say, keeps_pictures, dict[Chart, bytes]()

    def svg(self, chart: Chart) -> Markup:
        found = drawn(chart, self._say, ["svg", *["png"] * self._keeps_pictures])
        self._pictures[chart], svg = found.get("png", b""), found["svg"].decode("utf-8")
        root, rest = svg[svg.index("<svg") :].split(">", 1)
        rest = re.sub(r"<style.*?</style>", "", re.sub(r'<g id="[^"]*"', "<g", rest), flags=re.DOTALL)
        return Markup(re.sub(r' (xmlns(:\w+)?|width|height)="[^"]*"', "", root) + ' class="chart" role="img">' + rest)

    def png(self, chart: Chart) -> bytes:
        return self._pictures.get(chart) or drawn(chart, self._say, ["png"])["png"]
