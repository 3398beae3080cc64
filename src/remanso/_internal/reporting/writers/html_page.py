"""A report as one HTML file that works offline."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Report, text_of
from remanso._internal.reporting.figures.chart_rendering import Chart

_MAP_SCRIPTS = ("map-view.js", "map-network.js", "map-canvas.js", "map-controls.js")


def static(name: str) -> str:
    return (files("remanso._internal.reporting") / "static" / name).read_text(encoding="utf-8")


def map_script() -> str:
    """Defines `mapView` and `networkMap`."""
    view, *parts = map(static, _MAP_SCRIPTS)
    return f'"use strict";\n{view}\nfunction networkMap(data, hooks = {{}}) {{\n{"".join(parts)}}}\n'


def helpers(say: Translator) -> dict[str, Any]:
    """What the templates of blocks and of the map need."""
    return {"say": say, "kind_of": lambda block: type(block).__name__, "cell_text": partial(text_of, say=say)}


@cache
def _environment() -> Environment:
    loader = PackageLoader("remanso._internal.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)


def page(
    report: Report, say: Translator, svg: Callable[[Chart], Markup], map_data: dict[str, Any] | None = None
) -> bytes:
    style, script = Markup(static("report.css") + static("map.css")), Markup(map_script())
    template = _environment().get_template("report.html")
    return template.render(helpers(say), report=report, drawn=svg, map=map_data, style=style, script=script).encode(
        "utf-8"
    )
