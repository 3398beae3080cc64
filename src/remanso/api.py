"""The public functions."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from remanso import outputs, pipeline
from remanso.findings import InputError, Severity, error
from remanso.i18n import LANGUAGES, system_language
from remanso.inputs.daily_curve import load_daily_curve
from remanso.inputs.model import load_model
from remanso.inputs.options import FilePath, Quantity, optional_path, read_limits, read_options
from remanso.progress import Progress, silent
from remanso.results.check import Check
from remanso.results.study import Study, summarise

STUDY_FILES = ("baseline.inp", "proposal.inp", "results.json", "report.html")


def study(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    losses: Quantity = None,
    leak_exponent: Quantity = None,
    min_pressure: Quantity = None,
    max_pressure: Quantity = None,
    max_valves: int | None = None,
    max_closures: int | None = None,
    objective: str = "net-benefit",
    control: str = "fixed",
    catalogue: FilePath = None,
    prices: FilePath = None,
    water_cost: Quantity = None,
    daily_curve: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
) -> Study:
    """Plan pressure management for an .inp file or a WNTR model.

    The arguments are the options of `remanso study`. Quantities are text with a unit, such as "35%" or "21 psi", or
    bare numbers in metres. With `out`, the study's files are written to that folder. `progress` is called with a
    stage's name and the share of it that is done. Raises `InputError` if the input cannot be used.
    """
    language, progress = _language(lang), progress or silent
    options, option_log = read_options(
        losses=losses,
        leak_exponent=leak_exponent,
        min_pressure=min_pressure,
        max_pressure=max_pressure,
        max_valves=max_valves,
        max_closures=max_closures,
        objective=objective,
        control=control,
        catalogue=catalogue,
        prices=prices,
        water_cost=water_cost,
        daily_curve=daily_curve,
    )
    if out is not None:
        given = [Path(path) for path in (model, catalogue, prices, daily_curve) if isinstance(path, str | os.PathLike)]
        outputs.check_destination(Path(out), STUDY_FILES, given)
    network, model_log = load_model(model)
    result = summarise(pipeline.analyse(network, options, option_log + model_log, progress), language)
    if out is not None:
        progress("report", 0)
        outputs.write_folder(Path(out), study_files(result))
    return result


def check(
    model: str | os.PathLike[str] | Any,
    *,
    min_pressure: Quantity = None,
    max_pressure: Quantity = None,
    daily_curve: FilePath = None,
    lang: str | None = None,
) -> Check:
    """Find a model's faults, and its pressure and velocity problems. Raises `InputError` if it cannot be read."""
    language = _language(lang)
    limits, limit_log = read_limits(min_pressure, max_pressure)
    network, model_log = load_model(model)
    found, conditions = pipeline.inspect(network, limits, load_daily_curve(optional_path(daily_curve)))
    gravest_first = sorted(found + model_log + limit_log, key=lambda finding: list(Severity).index(finding.severity))
    return Check(
        name=Path(network.inp.name).stem,
        lang=language,
        junctions=int(network.nodes.is_junction.sum()),
        pipe_length_km=float(network.links.length_m.sum()) / 1000,
        conditions=conditions,
        findings=tuple(gravest_first),
    )


def study_files(result: Study) -> dict[str, bytes]:
    from remanso.report.page import render

    analysis = result._analysis
    contents = (
        analysis.baseline.network.inp.to_bytes(),
        analysis.proposal.run.network.inp.to_bytes(),
        json.dumps(result.to_dict(), indent=1, ensure_ascii=False).encode("utf-8"),
        render(result).encode("utf-8"),
    )
    return dict(zip(STUDY_FILES, contents, strict=True))


def _language(lang: str | None) -> str:
    if lang is not None and lang.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=lang))
    return lang.lower() if lang else system_language()
