"""This module serves a form for each calculation that needs no model, and answers it."""

from __future__ import annotations

import os
import re
import tempfile
from pathlib import Path
from typing import Any

from flask import Blueprint, abort, render_template, request

from remanso._internal.common.findings import InputError, error
from remanso._internal.common.i18n import load_translation_catalogue
from remanso._internal.io.options.calculator_declarations import CALCULATOR_OPTIONS
from remanso._internal.io.options.option import Option, OptionTable, ValueKind
from remanso._internal.io.options.option_parser import OptionParser
from remanso._internal.io.tables.sheets import TABLE_SUFFIXES
from remanso._internal.reporting.blocks import Chapter, warning_and_assumption_blocks
from remanso._internal.reporting.calculator_blocks import calculator_result_blocks
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.study.calculators import CALCULATORS
from remanso._internal.workbench.request_context import current_translator, current_workbench_state, reword_for_page
from remanso._internal.workbench.workspace import safe_file_name

routes = Blueprint("calculators", __name__, url_prefix="/calculators")


@routes.get("/")
@routes.get("/<name>")
def show_form(name: str = "valve") -> str:
    """Return the page with a calculator's form."""
    options = _calculator_options_or_404(name)
    fields = [_calculator_field_for_template(name, key, option) for key, option in options.items()]
    return render_template("calculator.html", names=list(CALCULATOR_OPTIONS), name=name, fields=fields)


@routes.post("/<name>")
def calculate(name: str) -> dict[str, str]:
    """Run a calculator on the form's values and uploads, and return its answer as HTML."""
    say = current_translator()
    root = current_workbench_state().workspace.root
    options = _calculator_options_or_404(name)
    root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".remanso-files-", dir=root, ignore_cleanup_errors=True) as scratch:
        values = {
            key: _read_submitted_form_field(name, key, option, Path(scratch, key)) for key, option in options.items()
        }
        try:
            result = CALCULATORS[name](OptionParser(values, lambda key: f'"{_calculator_field_label(name, key)}"'))
        except InputError as failure:
            messages = [_strip_upload_paths_from_text(finding.text(say.lang), scratch) for finding in failure.findings]
            raise InputError(*(error("as-told", text=message) for message in messages)) from None
        answer = Chapter(
            name,
            "",
            [*calculator_result_blocks(name, result, say), *warning_and_assumption_blocks(result.findings, say)],
        )
        blocks = answer.visible_blocks(in_document=False)
        html = render_template("answer.html", shown=blocks, drawn=ChartRenderer(say).render_svg)
        return {"html": reword_for_page(_strip_upload_paths_from_text(html, scratch))}


def _calculator_options_or_404(calculator: str) -> OptionTable:
    options = CALCULATOR_OPTIONS.get(calculator)
    if not options:
        abort(404)
    return options


def _calculator_field_label(calculator: str, key: str) -> str:
    """Return the calculator's own label for a field, or else the label that all forms share."""
    say = current_translator()
    specific_key = f"label.{calculator}-{key}"
    return say(specific_key if specific_key in load_translation_catalogue("en") else f"label.{key}")


def _calculator_field_for_template(calculator: str, key: str, option: Option) -> dict[str, Any]:
    say = current_translator()
    return {
        "key": key,
        "label": _calculator_field_label(calculator, key),
        "hint": option.help_text(key, calculator, say),
        "unit": option.unit,
        "kind": option.kind.value,
        "is_repeated": option.is_repeated and option.kind is not ValueKind.FILE,
        "choices": [(choice, say(f"option.{choice}")) for choice in option.choices],
        "is_first": option.is_basic,
    }


def _strip_upload_paths_from_text(text: str, scratch: str) -> str:
    """Return the text with each uploaded file called by its name alone, and not by its temporary path."""
    return re.sub(rf"{re.escape(scratch)}[\\/]\w+[\\/]", "", text)


def _read_submitted_form_field(calculator: str, key: str, option: Option, folder: Path) -> Any:
    """Return what was typed or uploaded in a field. A file can only be sent, never named, so no other one is read."""
    values = _save_uploaded_files(key, option, folder) + _read_form_values_with_units(calculator, key, option)
    if option.kind is ValueKind.FLAG:
        return bool(values)
    if option.is_repeated:
        return values
    return values[0] if values else None


def _save_uploaded_files(key: str, option: Option, folder: Path) -> list[str]:
    """Save the files that were uploaded in a field, and return their paths."""
    paths = []
    for upload in request.files.getlist(key):
        if upload.filename and option.accepts_file:
            folder.mkdir(exist_ok=True)
            path = folder / safe_file_name(upload.filename)
            upload.save(path)
            paths.append(os.fspath(path))
    return paths


def _read_form_values_with_units(calculator: str, key: str, option: Option) -> list[str]:
    """Return the values typed in a field, with the field's unit added to any bare number."""
    typed = "" if option.kind is ValueKind.FILE else request.form.get(key, "")
    items = typed.split(";") if option.is_repeated else [typed]
    # With a number of days, what was billed is a volume and not a flow.
    unit = "" if key == "billed" and request.form.get("days") else option.unit
    values = []
    for item in items:
        text = item.strip()
        if not text:
            continue
        names_file = text.lower().endswith((*TABLE_SUFFIXES, ".dat"))
        is_unknown_choice = bool(option.choices) and text not in option.choices
        if names_file or is_unknown_choice:
            raise InputError(error("send-the-file", option=_calculator_field_label(calculator, key)))
        is_bare_number = re.fullmatch(r"[-+]?[\d.,]+", text)
        values.append(f"{text} {unit}" if unit and is_bare_number else text)
    return values
