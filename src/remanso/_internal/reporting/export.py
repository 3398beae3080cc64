"""This module makes the output files of a build, a calibration, a study or a ranking, in memory."""

from __future__ import annotations

import json
from typing import Any

from remanso._internal.common.filenames import CALIBRATION_FILES, MODEL_FILES, RANKING_FILES, STUDY_FILES
from remanso._internal.common.i18n import Translator
from remanso._internal.io.plan_file import write_plan
from remanso._internal.reporting.blocks import Report
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.reporting.writers.monitor_draft import draft_monitor_file
from remanso._internal.study.results.build import Build, build_detail
from remanso._internal.study.results.calibration import Calibration, calibration_detail
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.works import make_plan_rows


def export_study_files(study: Study) -> dict[str, bytes]:
    """Return the content of a study's files by name, with those of its model if it was built from drawings."""
    hydraulics = study_detail(study).hydraulics
    say = Translator(study.lang)
    contents = (
        hydraulics.before.network.inp.to_bytes(),
        hydraulics.after.network.inp.to_bytes(),
        _encode_json(study.to_dict()),
        write_plan(make_plan_rows(study.stations, study.resets, study.closures), say),
        draft_monitor_file(study, say),
        *_export_reports(study, say),
    )
    files = dict(zip(STUDY_FILES, contents, strict=True))
    if study.build:
        files |= _export_model_files(study.build)
    return files


def _export_reports(study: Study, say: Translator) -> tuple[bytes, ...]:
    """Return a study's HTML report, followed by its other documents."""
    from remanso._internal.reporting.chapters.chapter_order import compose_study_report
    from remanso._internal.reporting.figures.interactive_map import study_map_data
    from remanso._internal.reporting.writers.html_page import render_html_report

    report = compose_study_report(study)
    renderer = ChartRenderer(say, caches_png=True)
    html = render_html_report(report, say, renderer.render_svg, study_map_data(study, say))
    return html, *_export_documents(study, report, renderer, say)


def _export_documents(study: Study, report: Report, renderer: ChartRenderer, say: Translator) -> tuple[bytes, ...]:
    """Return the Word report, the field sheet, the workbook, the GeoPackage and the DXF file, in that order."""
    from remanso._internal.reporting.chapters.chapter_order import compose_field_sheet_report
    from remanso._internal.reporting.element_tables import ElementTables
    from remanso._internal.reporting.writers.excel_workbook import render_workbook
    from remanso._internal.reporting.writers.plan_layers import PlanLayers
    from remanso._internal.reporting.writers.word_document import render_word_document

    tables = ElementTables(study, say)
    layers = PlanLayers(study, tables, say)
    field_sheet = compose_field_sheet_report(study, report)
    return (
        render_word_document(report, say, renderer.render_png),
        render_word_document(field_sheet, say, renderer.render_png),
        render_workbook(study, report, tables),
        layers.to_geopackage(),
        layers.to_dxf(),
    )


def export_build_files(build: Build) -> dict[str, bytes]:
    """Return the content of a build's files by name: the model, its review files, the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_build_report

    files = _export_model_files(build)
    files["build.json"] = _encode_json(build.to_dict())
    files["build.html"] = _render_html_without_map(compose_build_report(build), build.lang)
    return files


def export_calibration_files(calibration: Calibration) -> dict[str, bytes]:
    """Return the content of a calibration's files by name: the calibrated model, the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_calibration_report

    model = calibration_detail(calibration).run.network.inp.to_bytes()
    html = _render_html_without_map(compose_calibration_report(calibration), calibration.lang)
    results = _encode_json(calibration.to_dict())
    return dict(zip(CALIBRATION_FILES, (model, results, html), strict=True))


def export_ranking_files(ranking: Ranking) -> dict[str, bytes]:
    """Return the content of a ranking's files by name: the results and the report."""
    from remanso._internal.reporting.chapters.chapter_order import compose_ranking_report

    results = _encode_json(ranking.to_dict())
    html = _render_html_without_map(compose_ranking_report(ranking), ranking.lang)
    return dict(zip(RANKING_FILES, (results, html), strict=True))


def _render_html_without_map(report: Report, lang: str) -> bytes:
    from remanso._internal.reporting.writers.html_page import render_html_report

    say = Translator(lang)
    return render_html_report(report, say, ChartRenderer(say).render_svg)


def _export_model_files(build: Build) -> dict[str, bytes]:
    """Return a built model's .inp file and its review files, by name."""
    from remanso._internal.reporting.writers.build_review import list_review_items, review_csv, review_dxf, review_gpkg

    built = build_detail(build)
    say = Translator(build.lang)
    items = list_review_items(built, say)
    contents = (
        built.inp_content,
        review_csv(items, say),
        review_gpkg(built, items, say),
        review_dxf(built, items, say),
    )
    return dict(zip(MODEL_FILES, contents, strict=True))


def _encode_json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode("utf-8")
