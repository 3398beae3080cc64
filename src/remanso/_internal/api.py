"""This module holds the five public functions. Each loads its inputs, runs its stages and writes its files."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack, cast

from remanso._internal.analysis.model_checks.data_plausibility import warn_of_implausible_model_results
from remanso._internal.common.findings import InputError, error
from remanso._internal.common.processes import usable_core_count
from remanso._internal.common.progress import Progress, ignore_progress
from remanso._internal.common.standard_file_names import (
    BUILD_FILES,
    CALIBRATION_FILES,
    MODEL_FILES,
    RANKING_FILES,
    STUDY_FILES,
)
from remanso._internal.common.units import Quantity
from remanso._internal.io.model_file import unique_folder_name_per_model
from remanso._internal.io.options.declarations import CALIBRATION_OPTIONS, CalibrationOptions, FilePath, StudyOptions
from remanso._internal.io.options.study_options import path_option_or_none, read_study_options, refuse_unknown_options
from remanso._internal.io.study_file.toml_text import is_study_file
from remanso._internal.reporting.edited_file_backup import write_folder_with_backups
from remanso._internal.reporting.export import (
    render_calibration_output_files,
    render_model_build_output_files,
    render_study_output_files,
    render_town_ranking_output_files,
)
from remanso._internal.reporting.output_folder import require_writable_output_folder
from remanso._internal.study.batch import BatchStudyJob, run_studies_in_parallel
from remanso._internal.study.calibration_stage import calibrate_model
from remanso._internal.study.load_inputs import (
    StudyRequest,
    choose_language,
    load_or_build_network,
    load_study_inputs,
    read_study_request,
)
from remanso._internal.study.model_check import diagnose_network_model
from remanso._internal.study.pipeline import run_study
from remanso._internal.study.results.build import Build, summarise_built_model
from remanso._internal.study.results.calibration import Calibration, summarise_calibration
from remanso._internal.study.results.check import Check
from remanso._internal.study.results.ranking import RankedTown, Ranking, RefusedModel, sort_towns_by_payback
from remanso._internal.study.results.study import Study


def build(
    study: str | os.PathLike[str], *, out: FilePath = None, lang: str | None = None, progress: Progress | None = None
) -> Build:
    """Make an EPANET model from the drawing, terrain and billing that a study file names.

    Args:
        study: The path of the study file.
        out: The folder for the model and the list of its repairs and doubts. With None, nothing is written.
        lang: "es" or "en". The default is the study file's language, and then the system's.
        progress: A function that is called with a stage's name and the share of it that is done, from 0 to 1.

    Returns:
        The counts, lengths and findings of the built model.

    Raises:
        InputError: The input cannot be used.
    """
    if not is_study_file(study) and Path(study).suffix.lower() != ".inp":
        raise InputError(error("not-a-study-file", file=str(study)))
    progress = progress or ignore_progress
    request = read_study_request(study, {}, lang)
    if out is not None:
        require_writable_output_folder(Path(out), BUILD_FILES, request.input_paths())
    network, _, built_model = load_or_build_network(request, progress)
    if built_model is None:
        raise InputError(error("nothing-to-build", file=str(study)))
    result = summarise_built_model(
        replace(built_model, findings=warn_of_implausible_model_results(network) + built_model.findings), request.lang
    )
    if out is not None:
        progress("files", 0)
        write_folder_with_backups(Path(out), render_model_build_output_files(result))
    return result


def study(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyOptions],
) -> Study:
    """Plan pressure management: choose PRVs, boundary valves and settings, size them, and value the saving.

    Args:
        model: The path of a study file or of an .inp file, or a WNTR model.
        out: The folder for the study's files. With None, nothing is written.
        lang: "es" or "en". The default is the study file's language, and then the system's.
        progress: A function that is called with a stage's name and the share of it that is done, from 0 to 1.
        **options: The options of `remanso study`, such as `losses="35%"` or `max_valves=4`. They override a study
            file's. A quantity is text with its unit, or a bare number in metres or l/s.

    Returns:
        The baseline, the proposal, its cost and saving, and the alternatives. Each field's name carries its unit.

    Raises:
        InputError: The input cannot be used.
    """
    progress = progress or ignore_progress
    request = read_study_request(model, options, lang)
    if out is not None:
        require_writable_output_folder(Path(out), _study_output_file_names(request), request.input_paths())
    result = run_study(load_study_inputs(request, progress), progress, usable_core_count())
    if out is not None:
        progress("report", 0)
        write_folder_with_backups(Path(out), render_study_output_files(result))
    return result


def calibrate(
    model: str | os.PathLike[str] | Any,
    *,
    out: FilePath = None,
    lang: str | None = None,
    progress: Progress | None = None,
    **options: Unpack[CalibrationOptions],
) -> Calibration:
    """Fit a model's leaks, demand patterns and friction to logs of flow and pressure.

    Args:
        model: The path of a study file or of an .inp file, or a WNTR model.
        out: The folder for the calibrated model and its report. With None, nothing is written.
        lang: "es" or "en". The default is the study file's language, and then the system's.
        progress: A function that is called with a stage's name and the share of it that is done, from 0 to 1.
        **options: The options of `remanso calibrate`, such as `inflow="meter.csv"`. They override a study file's.

    Returns:
        The fitted leakage in m³ a day, the pressure error in metres, the water balance, and each instrument's fit.

    Raises:
        InputError: The input cannot be used, or there are no logs.
    """
    refuse_unknown_options(options, CALIBRATION_OPTIONS)
    progress = progress or ignore_progress
    request = read_study_request(model, cast(StudyOptions, options), lang)
    if out is not None:
        require_writable_output_folder(Path(out), CALIBRATION_FILES, request.input_paths())
    inputs = load_study_inputs(request, progress)
    if inputs.logs is None:
        raise InputError(error("nothing-measured"))
    outcome = calibrate_model(inputs.network, inputs.logs, inputs.options, progress, needs_leaks=False)
    result = summarise_calibration(outcome, inputs.model_findings, inputs.name, inputs.lang)
    if out is not None:
        progress("files", 0)
        write_folder_with_backups(Path(out), render_calibration_output_files(result))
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

    Args:
        models: Paths of study files or of .inp files, or WNTR models.
        out: The folder for the ranking, in which each study gets a folder. With None, nothing is written.
        scheduler: The address of a Dask scheduler. With None, local processes are used.
        lang: "es" or "en". The default is each study file's language, and then the system's.
        progress: A function that is called with "towns" and the share of them that is done, from 0 to 1.
        **options: As for `study`.

    Returns:
        The towns, from the quickest payback. A model that cannot be used is listed in `refused`, and does not stop
        the others.

    Raises:
        InputError: An option, the output folder or the scheduler cannot be used.
    """
    ranking_lang = choose_language(lang)
    progress = progress or ignore_progress
    if scheduler is not None and not scheduler.strip():
        raise InputError(error("scheduler-empty"))
    listed = [models] if isinstance(models, str | os.PathLike) else list(models)
    currency = read_study_options(options)[0].prices.currency
    names = unique_folder_name_per_model(listed)
    folder = path_option_or_none(out)

    requests: dict[str, StudyRequest] = {}
    refused: list[RefusedModel] = []
    for name, model in zip(names, listed, strict=True):
        try:
            requests[name] = read_study_request(model, options, lang)
        except InputError as failure:
            refused.append(RefusedModel(name, failure.findings))
    languages = {request.lang for request in requests.values()}
    if len(languages) == 1:
        (ranking_lang,) = languages
    if folder:
        _check_ranking_output_folders(folder, requests)
    jobs, unreadable = _load_inputs_of_towns_to_rank(requests, wants_files=bool(folder))
    refused += unreadable
    if jobs:
        currency = jobs[0].inputs.options.prices.currency

    progress("towns", 0)
    towns: list[RankedTown] = []
    files: dict[str, bytes] = {}
    for outcome, town_files in run_studies_in_parallel(jobs, scheduler):
        if isinstance(outcome, RefusedModel):
            refused.append(outcome)
        else:
            towns.append(outcome)
        files |= {f"{outcome.name}/{name}": content for name, content in town_files.items()}
        progress("towns", (len(towns) + len(refused)) / len(names))
    refused.sort(key=lambda refusal: names.index(refusal.name))
    ranking = Ranking(ranking_lang, currency, sort_towns_by_payback(towns), tuple(refused))
    if folder and towns:
        write_folder_with_backups(folder, files | render_town_ranking_output_files(ranking))
    return ranking


def check(
    model: str | os.PathLike[str] | Any,
    *,
    min_pressure: Quantity = None,
    max_pressure: Quantity = None,
    daily_curve: FilePath = None,
    lang: str | None = None,
) -> Check:
    """Find a model's faults, and its pressure and velocity problems.

    Args:
        model: The path of a study file or of an .inp file, or a WNTR model.
        min_pressure: The least pressure for customers, as text with its unit or in metres. The default is the
            design code's.
        max_pressure: The pressure above which junctions are listed, likewise.
        daily_curve: A table of the daily demand curve, for a model that has no pattern.
        lang: "es" or "en". The default is the study file's language, and then the system's.

    Returns:
        The findings, the gravest first, and the service at peak hour, mean demand and night.

    Raises:
        InputError: The model cannot be read.
    """
    typed: StudyOptions = {"min_pressure": min_pressure, "max_pressure": max_pressure, "daily_curve": daily_curve}
    return diagnose_network_model(read_study_request(model, typed, lang))


def _study_output_file_names(request: StudyRequest) -> tuple[str, ...]:
    return STUDY_FILES + MODEL_FILES if request.builds_model_from_drawings else STUDY_FILES


def _check_ranking_output_folders(folder: Path, requests: dict[str, StudyRequest]) -> None:
    """Check that the ranking's folder and each town's subfolder can take the files that will be written."""
    input_paths = [path for request in requests.values() for path in request.input_paths()]
    require_writable_output_folder(folder, RANKING_FILES, input_paths)
    for name, request in requests.items():
        require_writable_output_folder(folder / name, _study_output_file_names(request), input_paths)


def _load_inputs_of_towns_to_rank(
    requests: dict[str, StudyRequest], wants_files: bool
) -> tuple[list[BatchStudyJob], list[RefusedModel]]:
    """Load each town's inputs. Refuse one that cannot be read, or whose currency is not that of the first."""
    jobs: list[BatchStudyJob] = []
    refused = []
    for name, request in requests.items():
        try:
            inputs = load_study_inputs(request, ignore_progress)
        except InputError as failure:
            refused.append(RefusedModel(name, failure.findings))
            continue
        own = inputs.options.prices.currency
        first = jobs[0].inputs.options.prices.currency if jobs else own
        if own == first:
            jobs.append(BatchStudyJob(name, inputs, render_study_output_files if wants_files else None))
        else:
            refused.append(
                RefusedModel(name, (error("currencies-differ", file=str(request.model), own=own, other=first),))
            )
    return jobs, refused
