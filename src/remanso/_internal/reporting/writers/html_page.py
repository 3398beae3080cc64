"""This module writes a report as one HTML file that works offline."""

from __future__ import annotations

import base64
import re
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Report, format_table_cell
from remanso._internal.reporting.figures.chart_rendering import Chart

_ENTRY_MODULE = "report.js"
# How one of the map's modules imports another. The group is the file's name.
_SIBLING_IMPORT = re.compile(r'\bfrom "\./([\w-]+\.js)";')


def report_stylesheet() -> str:
    """Return the CSS of the report and its map, which the workbench uses too."""
    return _read_static_file("report.css") + _read_static_file("map.css")


def report_template_helpers(say: Translator) -> dict[str, Any]:
    """Return the functions that the templates of the blocks and of the map call."""
    return {"say": say, "kind_of": lambda block: type(block).__name__, "cell_text": partial(format_table_cell, say=say)}


def render_html_report(
    report: Report, say: Translator, svg: Callable[[Chart], Markup], map_data: dict[str, Any] | None = None
) -> bytes:
    """Return a report as an HTML file in UTF-8 that holds its own styles, charts and scripts.

    Args:
        report: The chapters to show.
        say: The translator into the report's language.
        svg: The function that draws a chart.
        map_data: What the interactive map shows. With None, the page has no map and no script.
    """
    template = _jinja_environment().get_template("report.html")
    html = template.render(
        report_template_helpers(say),
        report=report,
        drawn=svg,
        map=map_data,
        style=Markup(report_stylesheet()),
        entry_module=_ENTRY_MODULE,
        module_urls=_javascript_module_data_urls(),
    )
    return html.encode("utf-8")


@cache
def _javascript_module_data_urls() -> dict[str, str]:
    """Return the entry module and all that it imports as `data:` URLs, by file name, for the page's import map.

    A `data:` URL has no folder for "./map.js" to be relative to. So each such import becomes the bare name "map.js",
    which the browser looks up in the import map.
    """
    urls = {}
    pending = [_ENTRY_MODULE]
    while pending:
        name = pending.pop()
        if name in urls:
            continue
        source = _read_static_file(name)
        pending += _SIBLING_IMPORT.findall(source)
        with_bare_imports = _SIBLING_IMPORT.sub(r'from "\1";', source)
        encoded = base64.b64encode(with_bare_imports.encode("utf-8")).decode("ascii")
        urls[name] = f"data:text/javascript;charset=utf-8;base64,{encoded}"
    return urls


def _read_static_file(name: str) -> str:
    return (files("remanso._internal.reporting") / "static" / name).read_text(encoding="utf-8")


@cache
def _jinja_environment() -> Environment:
    loader = PackageLoader("remanso._internal.reporting")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
