"""A form for each calculation that needs no model."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, render_template, request

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import catalogue
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.tables.sheets import SUFFIXES
from remanso._internal.reporting.blocks import Chapter, remarks
from remanso._internal.reporting.calculator_blocks import calculator_blocks
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.study.calculators import CALCULATORS
from remanso._internal.study.fields import CALCULATIONS, Field
from remanso._internal.workbench.request_context import context, local, translator
from remanso._internal.workbench.setup.settings_forms import SHIPPED_CATALOGUES
from remanso._internal.workbench.workspace import fit_name

routes = Blueprint("calculators", __name__, url_prefix="/calculators")
_UNITS = {
    "flow": "l/s",
    "flow-or-file": "l/s",
    "pressure": "m",
    "height": "m",
    "share": "%",
    "volume": "m³",
    "diameter": "mm",
    "allowance": "l",
}
_OWN_UNITS = {
    "pressure_class": "bar",
    "length": "m",
    "width": "m",
    "head": "m",
    "crest": "m",
    "mains": "km",
    "private_pipe": "km",
    "temperature": "°C",
}
_CHOICES = {
    "method": ("arithmetic", "geometric", "exponential", "saturation"),
    "climate": ("cold", "temperate", "warm"),
    "catalogue": SHIPPED_CATALOGUES,
}
_FIRST = {
    "valve": "flow inlet outlet altitude catalogue",
    "balance": "inflow billed pressure mains connections apparent_losses",
    "demand": "population rate allowance year design_year losses",
    "tank": "flow population volume supply_hours rate",
    "main": "file level flow length diameter material roughness fittings elevation outlet_level",
    "weir": "width head crest produced",
    "survey": "population error confidence answers",
}
"""The fields that are shown before "More"."""


def _label(calculator: str, key: str) -> str:
    own = f"label.{calculator}-{key}"
    return translator()(own if own in catalogue("en") else f"label.{key}")


def _unit(field: Field) -> str:
    return _OWN_UNITS.get(field.key) or _UNITS.get(field.kind, "")


@routes.get("/")
@routes.get("/<name>")
def form(name: str = "valve") -> str:
    say = translator()
    fields = [
        {
            "key": field.key,
            "label": _label(name, field.key),
            "hint": field.help(name, say),
            "unit": _unit(field),
            "kind": field.kind,
            "is_repeated": field.is_repeated and field.kind != "file",
            "choices": [(at, say(f"option.{at}")) for at in _CHOICES.get(field.key, ())],
            "is_first": field.key in _FIRST[name].split(),
        }
        for field in CALCULATIONS.get(name) or abort(404)
    ]
    return render_template("calculator.html", names=list(CALCULATIONS), name=name, fields=fields)


@routes.post("/<name>")
def calculate(name: str) -> dict[str, str]:
    say, root, fields = translator(), context().workspace.root, CALCULATIONS.get(name) or abort(404)
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".remanso-files-", dir=root, ignore_cleanup_errors=True) as scratch:
        values = {field.key: _value(name, field, Path(scratch, field.key)) for field in fields}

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


def _value(calculator: str, field: Field, folder: Path) -> Any:
    """A file can only be sent, never named, so that nothing else on this machine is read."""
    found = []
    for upload in (at for at in request.files.getlist(field.key) if at.filename and "file" in field.kind):
        folder.mkdir(exist_ok=True)
        upload.save(path := folder / fit_name(upload.filename or ""))
        found.append(os.fspath(path))
    typed = request.form.get(field.key, "") * (field.kind != "file")
    for text in filter(None, map(str.strip, typed.split(";") if field.is_repeated else [typed])):
        if text.lower().endswith((*SUFFIXES, ".dat")) or text not in _CHOICES.get(field.key, [text]):
            raise InputError(error("send-the-file", option=_label(calculator, field.key)))
        found.append(
            f"{text} {_unit(field)}"
            if _unit(field)
            and re.fullmatch(r"[-+]?[\d.,]+", text)
            and not (field.key == "billed" and request.form.get("days"))
            else text
        )
    if field.kind == "flag":
        return bool(found)
    return found if field.is_repeated else found[0] if found else None
