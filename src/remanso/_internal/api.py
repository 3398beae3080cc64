"""The public functions."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

from remanso._internal.analysis.model_checks.data_plausibility import first_run
from remanso._internal.common.filenames import BUILD_FILES, CALIBRATION_FILES, MODEL_FILES, RANKING_FILES, STUDY_FILES
from remanso._internal.common.findings import InputError, Severity, error
from remanso._internal.common.processes import cores
from remanso._internal.common.progress import Progress, silent
from remanso._internal.common.units import Quantity
from remanso._internal.io.model_file import town_names
from remanso._internal.io.options.study_options import (
    CalibrationOptions,
    FilePath,
    StudyOptions,
    optional_path,
    read_options,
)
from remanso._internal.io.study_file.toml_text import is_study_file
from remanso._internal.reporting import output_folder
from remanso._internal.reporting.backup import write_sparing_edits
from remanso._internal.reporting.export import build_files, calibration_files, ranking_files, study_files
from remanso._internal.study import batch, pipeline
from remanso._internal.study.calibration_stage import measure
from remanso._internal.study.load_inputs import Order, commission, language, model_of, options_of, order_of
from remanso._internal.study.results.build import Build, build_of
from remanso._internal.study.results.calibration import Calibration, calibration_of
from remanso._internal.study.results.check import Check
from remanso._internal.study.results.ranking import RankedTown, Ranking, Refusal, by_payback
from remanso._internal.study.results.study import Study


def build(
    study: str | os.PathLike[str], *, out: FilePath = None, lang: str | None = None, progress: Progress | None = None
) -> Build:
    """Make an EPANET model from the drawing, terrain and billing that a study file names.

    With `out`, the model and the list of its repairs and doubts are written to that folder. Raises `InputError` if the
    input cannot be used.
    """
    if not is_study_file(study) and Path(study).suffix.lower() != ".inp":
        raise InputError(error("not-a-study-file", file=str(study)))
    order, progress = order_of(study, {}, lang), progress or silent
    if out is not None:
        output_folder.check_destination(Path(out), BUILD_FILES, order.inputs())
    network, _, assembly = model_of(order, progress)
    if assembly is None:
        raise InputError(error("nothing-to-build", file=str(study)))
    result = build_of(replace(assembly, findings=first_run(network) + assembly.findings), order.lang)
    if out is not None:
        progress("files", 0)
        write_sparing_edits(Path(out), build_files(result))
    return result


def study(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyOptions],
) -> Study:
    """Plan pressure management for a study file, an .inp file or a WNTR model.

    `options` are those of `remanso study`, such as `losses="35%"` or `max_valves=4`, and override a study file's.
    Quantities are text with a unit, or bare numbers in metres or l/s. With `out`, the study's files are written to
    that folder. `progress` is called with a stage's name and the share of it that is done. Raises `InputError` if the
    input cannot be used.
    """
    order, progress = order_of(model, options, lang), progress or silent
    if out is not None:
        output_folder.check_destination(Path(out), _study_files(order), order.inputs())
    result = batch.studied(commission(order, progress), progress, cores())
    if out is not None:
        progress("report", 0)
        write_sparing_edits(Path(out), study_files(result))
    return result


def calibrate(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[CalibrationOptions],
) -> Calibration:
    """Fit a model, or that of a study file, to logs of flow and pressure.

    `options` are those of `remanso calibrate`, such as `inflow="meter.csv"`. With `out`, the calibrated model and its
    report are written to that folder. Raises `InputError` if the input cannot be used.
    """
    if unknown := sorted(options.keys() - CalibrationOptions.__optional_keys__):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    order, progress = order_of(model, cast(StudyOptions, options), lang), progress or silent
    if out is not None:
        output_folder.check_destination(Path(out), CALIBRATION_FILES, order.inputs())
    job = commission(order, progress)
    if job.logs is None:
        raise InputError(error("nothing-measured"))
    measured = measure(job.network, job.logs, job.options, False, progress)
    result = calibration_of(measured, job.model_log, job.name, job.lang)
    if out is not None:
        progress("files", 0)
        write_sparing_edits(Path(out), calibration_files(result))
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
    ranking_lang, progress = language(lang), progress or silent
    if scheduler is not None and not scheduler.strip():
        raise InputError(error("scheduler-empty"))
    listed = [models] if isinstance(models, str | os.PathLike) else list(models)
    currency, names, folder = read_options(options)[0].prices.currency, town_names(listed), optional_path(out)
    orders, jobs, done, files_made = (
        dict[str, Order](),
        list[batch.BatchJob](),
        list[RankedTown | Refusal](),
        dict[str, bytes](),
    )
    for name, model in zip(names, listed, strict=True):
        try:
            orders[name] = order_of(model, options, lang)
        except InputError as failure:
            done.append(Refusal(name, failure.findings))
    if len(own_langs := {order.lang for order in orders.values()}) == 1:
        (ranking_lang,) = own_langs
    if folder:
        inputs = [path for order in orders.values() for path in order.inputs()]
        for place, files in [
            (folder, RANKING_FILES),
            *((folder / name, _study_files(at)) for name, at in orders.items()),
        ]:
            output_folder.check_destination(place, files, inputs)
    for name, order in orders.items():
        try:
            job = batch.BatchJob(name, commission(order, silent), study_files if folder else None)
            own = job.commission.options.prices.currency
            if jobs and own != currency:
                raise InputError(error("currencies-differ", file=str(order.model), own=own, other=currency))
            jobs, currency = [*jobs, job], own
        except InputError as failure:
            done.append(Refusal(name, failure.findings))
    progress("towns", 0)
    for answer, contents in batch.answers(jobs, scheduler):
        done.append(answer)
        files_made |= {f"{answer.name}/{name}": content for name, content in contents.items()}
        progress("towns", len(done) / len(names))
    refused = sorted((answer for answer in done if isinstance(answer, Refusal)), key=lambda at: names.index(at.name))
    towns = by_payback(answer for answer in done if isinstance(answer, RankedTown))
    ranking = Ranking(ranking_lang, currency, towns, tuple(refused))
    if folder and towns:
        write_sparing_edits(folder, files_made | ranking_files(ranking))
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
    typed: StudyOptions = {"min_pressure": min_pressure, "max_pressure": max_pressure, "daily_curve": daily_curve}
    order = order_of(model, typed, lang)
    options, option_log = options_of(order)
    network, model_log, _ = model_of(order, silent)
    found, conditions = pipeline.inspect(network, options.limits, options.daily_curve)
    found += model_log + [finding for finding in option_log if finding.code.endswith(("min-pressure", "max-pressure"))]
    return Check(
        name=order.name(network),
        lang=order.lang,
        junctions=int(network.nodes.is_junction.sum()),
        pipe_length_km=float(network.links.length_m.sum()) / 1000,
        conditions=conditions,
        findings=tuple(sorted(found, key=lambda finding: list(Severity).index(finding.severity))),
    )


def _study_files(order: Order) -> tuple[str, ...]:
    return STUDY_FILES + MODEL_FILES * order.builds
