"""A form for each calculation that needs no model."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, render_template, request

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import message_catalogue
from remanso._internal.io.options.calculator_declarations import CALCULATOR_OPTIONS
from remanso._internal.io.options.option import Option, ValueKind
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.reporting.blocks import Chapter, remarks
from remanso._internal.reporting.calculator_blocks import calculator_blocks
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.study.calculators import CALCULATORS
from remanso._internal.workbench.request_context import context, local, translator
from remanso._internal.workbench.workspace import fit_name

routes = Blueprint("calculators", __name__, url_prefix="/calculators")


def _label(calculator: str, key: str) -> str:
    own = f"label.{calculator}-{key}"
    return translator()(own if own in message_catalogue("en") else f"label.{key}")


@routes.get("/")
@routes.get("/<name>")
def form(name: str = "valve") -> str:
    say = translator()
    options = CALCULATOR_OPTIONS.get(name) or abort(404)
    fields = [
        {
            "key": key,
            "label": _label(name, key),
            "hint": option.help_text(key, name, say),
            "unit": option.unit,
            "kind": option.kind.value,
            "is_repeated": option.is_repeated and option.kind is not ValueKind.FILE,
            "choices": [(choice, say(f"option.{choice}")) for choice in option.choices],
            "is_first": option.is_basic,
        }
        for key, option in options.items()
    ]
    return render_template("calculator.html", names=list(CALCULATOR_OPTIONS), name=name, fields=fields)


@routes.post("/<name>")
def calculate(name: str) -> dict[str, str]:
    say, root = translator(), context().workspace.root
    options = CALCULATOR_OPTIONS.get(name) or abort(404)
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".remanso-files-", dir=root, ignore_cleanup_errors=True) as scratch:
        values = {key: _read_field(name, key, option, Path(scratch, key)) for key, option in options.items()}

        def plainly(text: str) -> str:
            return re.sub(rf"{re.escape(scratch)}[\\/]\w+[\\/]", "", text)

        try:
            result = CALCULATORS[name](OptionParser(values, lambda key: f'"{_label(name, key)}"'))
        except InputError as failure:
            raise InputError(*(error("as-told", text=plainly(at.text(say.lang))) for at in failure.findings)) from None
        blocks = Chapter(name, "", [*calculator_blocks(name, result, say), *remarks(result.findings, say)]).shown(
            in_document=False
        )
        return {"html": local(plainly(render_template("answer.html", shown=blocks, drawn=ChartRenderer(say).svg)))}


def _read_field(calculator: str, key: str, option: Option, folder: Path) -> Any:
    """Return what was typed or uploaded in a field. A file can only be sent, never named, so no other one is read."""
    values = []
    for upload in request.files.getlist(key):
        if upload.filename and option.accepts_file:
            folder.mkdir(exist_ok=True)
            path = folder / fit_name(upload.filename)
            upload.save(path)
            values.append(os.fspath(path))
    typed = "" if option.kind is ValueKind.FILE else request.form.get(key, "")
    items = typed.split(";") if option.is_repeated else [typed]
    # With a number of days, what was billed is a volume and not a flow.
    unit = "" if key == "billed" and request.form.get("days") else option.unit
    for text in filter(None, map(str.strip, items)):
        if text.lower().endswith((*TABLE_SUFFIXES, ".dat")) or (option.choices and text not in option.choices):
            raise InputError(error("send-the-file", option=_label(calculator, key)))
        is_bare_number = re.fullmatch(r"[-+]?[\d.,]+", text)
        values.append(f"{text} {unit}" if unit and is_bare_number else text)
    if option.kind is ValueKind.FLAG:
        return bool(values)
    if option.is_repeated:
        return values
    return values[0] if values else None
