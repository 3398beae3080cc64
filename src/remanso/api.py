"""The public functions."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Unpack

from remanso import batch, outputs, pipeline
from remanso.deliver import RANKING_FILES, STUDY_FILES, ranking_files, study_files
from remanso.findings import InputError, Severity, error
from remanso.i18n import LANGUAGES, system_language
from remanso.inputs.daily_curve import load_daily_curve
from remanso.inputs.model import load_model, town_names
from remanso.inputs.options import FilePath, StudyOptions, files_named, optional_path, read_limits, read_options
from remanso.processes import cores
from remanso.progress import Progress, silent
from remanso.results.check import Check
from remanso.results.ranking import Ranking, Refusal, Town, by_payback
from remanso.results.study import Study, summarise
from remanso.units import Quantity


def study(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyOptions],
) -> Study:
    """Plan pressure management for an .inp file or a WNTR model.

    `options` are those of `remanso study`, such as `losses="35%"` or `max_valves=4`. Quantities are text with a unit,
    or bare numbers in metres or l/s. With `out`, the study's files are written to that folder. `progress` is called
    with a stage's name and the share of it that is done. Raises `InputError` if the input cannot be used.
    """
    language, progress = _language(lang), progress or silent
    checked, option_log = read_options(options)
    if out is not None:
        outputs.check_destination(Path(out), STUDY_FILES, _paths([model]) + files_named(options))
    network, model_log = load_model(model)
    result = summarise(pipeline.analyse(network, checked, option_log + model_log, progress, cores()), language)
    if out is not None:
        progress("report", 0)
        outputs.write_folder(Path(out), study_files(result))
    return result


def rank(
    models: Iterable[str | os.PathLike[str] | Any],
    *,
    out: FilePath = None,
    scheduler: str | None = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyOptions],
) -> Ranking:
    """Study several models with the same options, and rank them by payback.

    With `out`, each study gets a folder in it. `scheduler` is the address of a Dask scheduler; without one, local
    processes are used. A model that cannot be used is listed in `refused`, and does not stop the others.
    """
    language, progress = _language(lang), progress or silent
    listed = [models] if isinstance(models, str | os.PathLike) else list(models)
    (checked, option_log), names, folder = read_options(options), town_names(listed), optional_path(out)
    if folder:
        inputs = _paths(listed) + files_named(options)
        for place, files in [(folder, RANKING_FILES), *((folder / name, STUDY_FILES) for name in names)]:
            outputs.check_destination(place, files, inputs)
    jobs, done, files_made = [], list[Town | Refusal](), dict[str, bytes]()
    for name, model in zip(names, listed, strict=True):
        try:
            network, model_log = load_model(model)
            jobs.append(batch.Commission(name, network, checked, option_log + model_log, language, bool(folder)))
        except InputError as failure:
            done.append(Refusal(name, failure.findings))
    progress("towns", 0)
    for answer, contents in batch.answers(jobs, scheduler):
        done.append(answer)
        files_made |= {f"{answer.name}/{name}": content for name, content in contents.items()}
        progress("towns", len(done) / len(names))
    refused = sorted((answer for answer in done if isinstance(answer, Refusal)), key=lambda at: names.index(at.name))
    towns = by_payback(answer for answer in done if isinstance(answer, Town))
    ranking = Ranking(language, checked.prices.currency, towns, tuple(refused))
    if folder and towns:
        outputs.write_folder(folder, files_made | ranking_files(ranking))
    return ranking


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


def _paths(models: Iterable[object]) -> list[Path]:
    return [Path(model) for model in models if isinstance(model, str | os.PathLike)]


def _language(lang: str | None) -> str:
    if lang is not None and lang.lower() not in LANGUAGES:
        raise InputError(error("bad-choice", LANGUAGES, option="--lang", given=lang))
    return lang.lower() if lang else system_language()
