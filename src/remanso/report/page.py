"""The HTML reports. Each is one file that works offline."""

from __future__ import annotations

import operator
from functools import cache, partial
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from remanso.appraise.profile import profile_to
from remanso.diagnose.service import conditions
from remanso.i18n import Translator, clock
from remanso.report import balance_wording, build_wording, choice_wording, fit_wording, svg, valve_wording, wording
from remanso.report.chapters.supply import supply_chapters
from remanso.report.charts import Charts
from remanso.report.content import text_of
from remanso.report.fit_charts import FitCharts
from remanso.report.map_data import map_data
from remanso.report.shown_day import day_number
from remanso.results.build import Build
from remanso.results.calibration import Calibration
from remanso.results.ranking import Ranking
from remanso.results.study import Study
from remanso.units import METRES_PER_BAR, METRES_PER_PSI


@cache
def _environment(say: Translator) -> Environment:
    environment = Environment(
        loader=PackageLoader("remanso.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["n"] = lambda value, decimals=0: "–" if value is None else say.number(value, decimals)
    environment.filters["equals"] = operator.eq
    environment.globals.update(
        say=say,
        choice=choice_wording,
        fit=fit_wording,
        water=balance_wording,
        span=lambda low, high, decimals=0: valve_wording.span(low, high, say, decimals),
        payback=partial(wording.payback, say=say),
        setting_text=partial(wording.setting_text, say=say),
        hardware_name=partial(valve_wording.hardware_name, say=say),
        station_notes=partial(valve_wording.station_notes, say=say),
        problem_list=partial(valve_wording.problem_list, say=say),
        condition_rows=partial(wording.condition_rows, say=say),
        built_sentence=partial(build_wording.built_sentence, say=say),
        use_sentences=partial(build_wording.use_sentences, say=say),
        kind_of=lambda block: type(block).__name__,
        cell_text=partial(text_of, say=say),
        drawn=lambda chart: svg.inline_svg(chart, say),
        valves_of=valve_wording.valves_of,
        static=lambda name: Markup((files("remanso.report") / "static" / name).read_text(encoding="utf-8")),
    )
    return environment


def render_ranking(ranking: Ranking) -> str:
    return _environment(Translator(ranking.lang)).get_template("ranking.html").render(ranking=ranking)


def render_build(build: Build) -> str:
    say = Translator(build.lang)
    return _environment(say).get_template("build.html").render(_data(build, say))


def render_calibration(calibration: Calibration) -> str:
    say = Translator(calibration.lang)
    return _environment(say).get_template("calibrated.html").render(_fit(calibration, say))


def _fit(calibration: Calibration | None, say: Translator) -> dict[str, object]:
    charts = FitCharts(calibration._calibrated, say) if calibration else None
    return {"calibration": calibration, "fit_charts": charts, "balance": calibration and calibration.balance}


def _data(build: Build | None, say: Translator) -> dict[str, object]:
    if build is None:
        return {"build": None}
    from remanso.report.data_chapter import data_chapter

    return {"build": build, "data": data_chapter(build, say)}


def render(study: Study) -> str:
    say, analysis = Translator(study.lang), study._analysis
    baseline, proposal, limits = analysis.baseline, analysis.proposal, analysis.options.limits
    profile = profile_to(proposal.run.network.nodes.ids.index(study.proposal.critical_node), baseline, proposal.run)
    return (
        _environment(say)
        .get_template("report.html")
        .render(
            _data(study.build, say) | _fit(study.calibration, say),
            study=study,
            chapters={chapter.name: chapter for chapter in supply_chapters(study, say)},
            versions=study.to_dict(),
            prices=analysis.options.prices,
            headline=wording.headline(study, say),
            actions=wording.actions(study, say),
            obstacles=wording.obstacles(study),
            programmed=wording.programmed(study),
            charts=Charts(analysis, say),
            profile=profile,
            profile_time=clock(proposal.run.clock_s(profile.step)),
            shown_day=day_number(baseline) + 1,
            valves=proposal.planned.valves,
            conditions={
                "before": conditions(baseline, limits),
                "after": conditions(proposal.run, limits, proposal.planned.node_of),
            },
            map=map_data(study, say),
            metres_per_bar=METRES_PER_BAR,
            metres_per_psi=METRES_PER_PSI,
        )
    )
