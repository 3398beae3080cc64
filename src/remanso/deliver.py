"""The files of a build, a calibration, a study and a ranking, as bytes."""

from __future__ import annotations

import json
from typing import Any

from remanso.i18n import Translator
from remanso.inputs.plan_file import PlanRow, WorkKind, write_plan
from remanso.results.build import Build
from remanso.results.calibration import Calibration
from remanso.results.ranking import Ranking
from remanso.results.study import Study

STUDY_FILES = ("baseline.inp", "proposal.inp", "results.json", "report.html", "plan.csv")
MODEL_FILES = ("model.inp", "review.csv", "review.gpkg", "review.dxf")
BUILD_FILES = (*MODEL_FILES, "build.json", "build.html")
CALIBRATION_FILES = ("calibrated.inp", "calibration.json", "calibration.html")
RANKING_FILES = ("ranking.json", "ranking.html")


def study_files(study: Study) -> dict[str, bytes]:
    from remanso.report.page import render

    analysis = study._analysis
    contents = (
        analysis.baseline.network.inp.to_bytes(),
        analysis.proposal.run.network.inp.to_bytes(),
        _json(study.to_dict()),
        render(study).encode("utf-8"),
        write_plan(_plan_rows(study), Translator(study.lang)),
    )
    return dict(zip(STUDY_FILES, contents, strict=True)) | (_model_files(study.build) if study.build else {})


def build_files(build: Build) -> dict[str, bytes]:
    from remanso.report.page import render_build

    return _model_files(build) | {
        "build.json": _json(build.to_dict()),
        "build.html": render_build(build).encode("utf-8"),
    }


def calibration_files(calibration: Calibration) -> dict[str, bytes]:
    from remanso.report.page import render_calibration

    model, page = calibration._calibrated.run.network.inp.to_bytes(), render_calibration(calibration).encode("utf-8")
    return dict(zip(CALIBRATION_FILES, (model, _json(calibration.to_dict()), page), strict=True))


def _model_files(build: Build) -> dict[str, bytes]:
    from remanso.report.review import remarks, review_csv, review_dxf, review_gpkg

    assembly, say = build._assembly, Translator(build.lang)
    found = remarks(assembly, say)
    contents = (
        assembly.text,
        review_csv(found, say),
        review_gpkg(assembly, found, say),
        review_dxf(assembly, found, say),
    )
    return dict(zip(MODEL_FILES, contents, strict=True))


def ranking_files(ranking: Ranking) -> dict[str, bytes]:
    from remanso.report.page import render_ranking

    return dict(zip(RANKING_FILES, (_json(ranking.to_dict()), render_ranking(ranking).encode("utf-8")), strict=True))


def _json(content: dict[str, Any]) -> bytes:
    return json.dumps(content, indent=1, ensure_ascii=False).encode("utf-8")


def _plan_rows(study: Study) -> list[PlanRow]:
    rows: list[PlanRow] = [(WorkKind.PRV, at.link, at.from_node, at.node, at.setting_m) for at in study.stations]
    rows += [(WorkKind.RESET, reset.id, "", "", reset.setting_m) for reset in study.resets]
    return rows + [(WorkKind.CLOSE, closure.link, "", "", None) for closure in study.closures]
