"""This module makes the output files of a build, a calibration, a study or a ranking, in memory."""

from __future__ import annotations

import json
from typing import Any

from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import CALIBRATION_FILES, MODEL_FILES, RANKING_FILES, STUDY_FILES
from remanso._internal.io.plan_file import encode_plan_csv
from remanso._internal.reporting.blocks import Report
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.reporting.writers.monitor_draft import draft_monitoring_config
from remanso._internal.study.results.build import Build, built_model_behind_result
from remanso._internal.study.results.calibration import Calibration, calibrated_model_behind_result
from remanso._internal.study.results.plan.works import works_to_plan_csv_rows
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study, simulation_details_of_study


def render_study_output_files(study: Study) -> dict[str, bytes]:
    """Return the content of a study's files by name, with those of its model if it was built from drawings."""
    hydraulics = simulation_details_of_study(study).hydraulics
    say = Translator(study.lang)
    contents = (
        hydraulics.before.network.inp.to_bytes(),
        hydraulics.after.network.inp.to_bytes(),
        _encode_json(study.to_dict()),
        encode_plan_csv(works_to_plan_csv_rows(study.stations, study.resets, study.closures), say),
        draft_monitoring_config(study, say),
        *_render_study_html_and_documents(study, say),
    )
    files = dict(zip(STUDY_FILES, contents, strict=True))
    if study.build:
        files |= _render_model_inp_and_review_files(study.build)
    return files


def _render_study_html_and_documents(study: Study, say: Translator) -> tuple[bytes, ...]:
    """Return a study's HTML report, followed by its other documents."""
    from remanso._internal.reporting.chapters.chapter_order import compose_study_report
    from remanso._internal.reporting.figures.interactive_map import study_map_data
    from remanso._internal.reporting.writers.html_page import render_html_report

    report = compose_study_report(study)
    renderer = ChartRenderer(say, caches_png=True)
    html = render_html_report(report, say, renderer.render_svg, study_map_data(study, say))
    return html, *_render_study_office_and_gis_files(study, report, renderer, say)


def _render_study_office_and_gis_files(
    study: Study, report: Report, renderer: ChartRenderer, say: Translator
) -> tuple[bytes, ...]:
    """Return the Word report, the field sheet, the workbook, the GeoPackage and the DXF file, in that order."""
    from remanso._internal.reporting.chapters.chapter_order import compose_field_sheet_report
    from remanso._internal.reporting.element_tables import NetworkElementTables
    from remanso._internal.reporting.writers.excel_workbook import render_study_excel_workbook
    from remanso._internal.reporting.writers.plan_layers import PlanGisLayers
    from remanso._internal.reporting.writers.word_document import render_word_document

    tables = NetworkElementTables(study, say)
    layers = PlanGisLayers(study, tables, say)
    field_sheet = compose_field_sheet_report(study, report)
    return (
        render_word_document(report, say, renderer.render_png),
        render_word_document(field_sheet, say, renderer.render_png),
        render_study_excel_workbook(study, report, tables),
        layers.to_geopackage(),
        layers.to_dxf(),
    )


def render_model_build_output_files(build: Build) -> dict[str, bytes]:
    """Return the content of a build's files by name: the model, its review files, the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_model_build_report

    files = _render_model_inp_and_review_files(build)
    files["build.json"] = _encode_json(build.to_dict())
    files["build.html"] = _render_html_report_without_map(compose_model_build_report(build), build.lang)
    return files


def render_calibration_output_files(calibration: Calibration) -> dict[str, bytes]:
    """Return the content of a calibration's files by name: the calibrated model, the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_calibration_report

    model = calibrated_model_behind_result(calibration).run.network.inp.to_bytes()
    html = _render_html_report_without_map(compose_calibration_report(calibration), calibration.lang)
    results = _encode_json(calibration.to_dict())
    return dict(zip(CALIBRATION_FILES, (model, results, html), strict=True))


def render_town_ranking_output_files(ranking: Ranking) -> dict[str, bytes]:
    """Return the content of a ranking's files by name: the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_town_ranking_report

    results = _encode_json(ranking.to_dict())
    html = _render_html_report_without_map(compose_town_ranking_report(ranking), ranking.lang)
    return dict(zip(RANKING_FILES, (results, html), strict=True))


def _render_html_report_without_map(report: Report, lang: str) -> bytes:
    from remanso._internal.reporting.writers.html_page import render_html_report

    say = Translator(lang)
    return render_html_report(report, say, ChartRenderer(say).render_svg)


def _render_model_inp_and_review_files(build: Build) -> dict[str, bytes]:
    """Return a built model's .inp file and its review files, by name."""
    from remanso._internal.reporting.writers.build_review import (
        encode_qa_flags_csv,
        list_worded_qa_flags,
        review_dxf,
        review_gpkg,
    )

    built = built_model_behind_result(build)
    say = Translator(build.lang)
    items = list_worded_qa_flags(built, say)
    contents = (
        built.inp_content,
        encode_qa_flags_csv(items, say),
        review_gpkg(built, items, say),
        review_dxf(built, items, say),
    )
    return dict(zip(MODEL_FILES, contents, strict=True))


def _encode_json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode("utf-8")
