"""This module renders a chart with Matplotlib, to put in a report or to save as a file."""

from __future__ import annotations

import io
import math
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

CHART_FORMATS = {"png": ("Software",), "svg": ("Creator", "Date", "Format", "Type"), "pdf": ("CreationDate",)}
"""The file formats that a chart can be saved in, each with the metadata that is left out of it."""

# The colours of the baseline, of the plan, of a limit and of the ground.
BEFORE_COLOUR = "#d9822b"
AFTER_COLOUR = "#0b6fa4"
LIMIT_COLOUR = "#52606d"
GROUND_COLOUR = "#c9bba3"

DEFAULT_HEIGHT_IN = 2.9
_WIDTH_IN = 8.6
_DOTS_PER_INCH = 160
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
_MATPLOTLIB_LOCK = threading.Lock()
"""Matplotlib's style is global, and a Dask worker runs several studies in threads."""


@dataclass(frozen=True)
class Chart:
    """A chart holds the function that draws a figure, and the figure's layout. Nothing is drawn until it is shown."""

    name: str
    """This seeds the IDs inside the SVG, so that they are the same in every run and differ between charts."""
    draw: Callable[[list[Axes]], None]
    """This is given the empty panels, row by row. The last panel's labels make the legend."""
    panels: int = 1
    rows: int = 1
    height_in: float = DEFAULT_HEIGHT_IN
    """The height of the whole figure, in inches."""


def format_year_axis(panel: Axes, say: Translator) -> None:
    """Make a panel's x axis show whole years, with no thousands separator."""
    from matplotlib.ticker import MaxNLocator

    panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    panel.xaxis.set_major_formatter("{x:.0f}")
    panel.set(xlabel=say("demand.year"))


def render_chart_to_image_bytes(chart: Chart, say: Translator, file_formats: Sequence[str]) -> dict[str, bytes]:
    """Draw a chart, and return its file in each of these formats. No file records when it was made."""
    import matplotlib
    from matplotlib.figure import Figure

    files = {}
    style = {**_STYLE, "svg.hashsalt": chart.name}
    with _MATPLOTLIB_LOCK, matplotlib.rc_context(style), warnings.catch_warnings():
        # In a page, the browser draws the text, with fonts that have the letters that Matplotlib's lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH_IN, chart.height_in), layout="constrained")
        columns = math.ceil(chart.panels / chart.rows)
        axes = [figure.add_subplot(chart.rows, columns, position + 1) for position in range(chart.panels)]
        chart.draw(axes)
        for panel in axes:
            _localise_tick_labels(panel, say)
        handles, labels = axes[-1].get_legend_handles_labels()
        if handles:
            figure.legend(handles, labels, loc="outside upper right", ncols=6)
        for file_format in file_formats:
            content = io.BytesIO()
            no_metadata = dict.fromkeys(CHART_FORMATS[file_format])
            figure.savefig(content, format=file_format, dpi=_DOTS_PER_INCH, metadata=no_metadata)
            files[file_format] = content.getvalue()
            # The layout takes longer than the drawing, so the other formats reuse that of the first.
            figure.set_layout_engine("none")
    return files


def _localise_tick_labels(panel: Axes, say: Translator) -> None:
    """Write the numbers on a panel's axes as the reader's language does, unless the chart has set a format."""
    from matplotlib.ticker import FuncFormatter, ScalarFormatter

    for axis in (panel.xaxis, panel.yaxis):
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(FuncFormatter(lambda value, _: say("chart.tick", value=value)))


class ChartRenderer:
    """A chart renderer gives charts as SVG for an HTML page, and as PNG for a Word document.

    With `caches_png`, it keeps a PNG of each chart that it draws as SVG, so that a chart in both is drawn only once.
    """

    def __init__(self, say: Translator, caches_png: bool = False) -> None:
        self._say = say
        self._caches_png = caches_png
        self._png_by_chart: dict[Chart, bytes] = {}

    def render_svg(self, chart: Chart) -> Markup:
        """Return the chart as an `<svg>` element to put in an HTML page."""
        file_formats = ["svg", "png"] if self._caches_png else ["svg"]
        files = render_chart_to_image_bytes(chart, self._say, file_formats)
        self._png_by_chart[chart] = files.get("png", b"")
        return _to_inline_svg(files["svg"].decode("utf-8"))

    def render_png(self, chart: Chart) -> bytes:
        """Return the chart as a PNG file."""
        cached = self._png_by_chart.get(chart)
        if cached:
            return cached
        return render_chart_to_image_bytes(chart, self._say, ["png"])["png"]


def _to_inline_svg(svg_file: str) -> Markup:
    """Strip an SVG file of its prologue, namespaces, fixed size, styles and group IDs, so that a page can hold it."""
    svg_element = svg_file[svg_file.index("<svg") :]
    opening_tag, body = svg_element.split(">", 1)
    opening_tag = re.sub(r' (xmlns(:\w+)?|width|height)="[^"]*"', "", opening_tag)
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"<style.*?</style>", "", body, flags=re.DOTALL)
    return Markup(opening_tag + ' class="chart" role="img">' + body)
