"""The files of a build, a calibration, a study and a ranking, as bytes."""

from __future__ import annotations

import json
from typing import Any

from remanso._internal.common.filenames import CALIBRATION_FILES, MODEL_FILES, RANKING_FILES, STUDY_FILES
from remanso._internal.common.i18n import Translator
from remanso._internal.io.plan_file import write_plan
from remanso._internal.reporting.blocks import Report
from remanso._internal.reporting.figures.chart_rendering import ChartRenderer
from remanso._internal.reporting.writers.monitor_draft import monitor_draft
from remanso._internal.study.results.build import Build, build_detail
from remanso._internal.study.results.calibration import Calibration, calibration_detail
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.works import plan_rows


def study_files(study: Study) -> dict[str, bytes]:
    detail, say = study_detail(study), Translator(study.lang)
    contents = (
        detail.hydraulics.before.network.inp.to_bytes(),
        detail.hydraulics.after.network.inp.to_bytes(),
        _json(study.to_dict()),
        write_plan(plan_rows(study.stations, study.resets, study.closures), say),
        monitor_draft(study, say),
        *_reports(study, say),
    )
    return dict(zip(STUDY_FILES, contents, strict=True)) | (_model_files(study.build) if study.build else {})


def _reports(study: Study, say: Translator) -> tuple[bytes, ...]:
    from remanso._internal.reporting.chapters.chapter_order import study_report
    from remanso._internal.reporting.figures.interactive_map import map_data
    from remanso._internal.reporting.writers.html_page import page

    report, easel = study_report(study), ChartRenderer(say, keeps_pictures=True)
    return page(report, say, easel.svg, map_data(study, say)), *_documents(study, report, easel, say)


def _documents(study: Study, report: Report, easel: ChartRenderer, say: Translator) -> tuple[bytes, ...]:
    from remanso._internal.reporting.chapters.chapter_order import field_report
    from remanso._internal.reporting.element_tables import ElementTables
    from remanso._internal.reporting.writers.excel_workbook import workbook
    from remanso._internal.reporting.writers.plan_layers import PlanLayers
    from remanso._internal.reporting.writers.word_document import document

    listings = ElementTables(study, say)
    layers, written = PlanLayers(study, listings, say), (report, field_report(study, report))
    documents = (document(own, say, easel.png) for own in written)
    return *documents, workbook(study, report, listings), layers.geopackage(), layers.cad()


def build_files(build: Build) -> dict[str, bytes]:
    from remanso._internal.reporting.chapters.chapter_order import build_report

    return _model_files(build) | {
        "build.json": _json(build.to_dict()),
        "build.html": _page(build_report(build), build.lang),
    }


def calibration_files(calibration: Calibration) -> dict[str, bytes]:
    from remanso._internal.reporting.chapters.chapter_order import calibration_report

    model, page = (
        calibration_detail(calibration).run.network.inp.to_bytes(),
        _page(calibration_report(calibration), calibration.lang),
    )
    return dict(zip(CALIBRATION_FILES, (model, _json(calibration.to_dict()), page), strict=True))


def _page(report: Report, lang: str) -> bytes:
    from remanso._internal.reporting.writers.html_page import page

    return page(report, Translator(lang), ChartRenderer(Translator(lang)).svg)


def _model_files(build: Build) -> dict[str, bytes]:
    from remanso._internal.reporting.writers.build_review import remarks, review_csv, review_dxf, review_gpkg

    assembly, say = build_detail(build), Translator(build.lang)
    found = remarks(assembly, say)
    contents = (
        assembly.inp_content,
        review_csv(found, say),
        review_gpkg(assembly, found, say),
        review_dxf(assembly, found, say),
    )
    return dict(zip(MODEL_FILES, contents, strict=True))


def ranking_files(ranking: Ranking) -> dict[str, bytes]:
    from remanso._internal.reporting.chapters.chapter_order import ranking_report

    return dict(
        zip(RANKING_FILES, (_json(ranking.to_dict()), _page(ranking_report(ranking), ranking.lang)), strict=True)
    )


def _json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode("utf-8")
