"""The network today, and what the plan does to it."""

from __future__ import annotations

from remanso._internal.analysis.model_checks.service_levels import Condition, conditions
from remanso._internal.analysis.plan_effects.grade_line_profile import profile_to
from remanso._internal.common.i18n import Translator, clock
from remanso._internal.reporting.blocks import Block, Cell, Figure, Only, OnMap, Picture, Table, Text, headers
from remanso._internal.reporting.figures.plan_charts import Charts
from remanso._internal.reporting.figures.static_maps import pressure_map
from remanso._internal.reporting.wording.study import condition_rows
from remanso._internal.study.results.study import State, Study

_MEASURES = (
    ("inflow-day", "inflow_m3_per_day", 1),
    ("use-day", "use_m3_per_day", 1),
    ("leakage-day", "leakage_m3_per_day", 1),
    ("losses", "losses_percent", 1),
    ("night-to-mean", "night_to_mean_inflow", 2),
    ("mean-pressure", "mean_pressure_m", 1),
    ("max-pressure", "max_pressure_m", 1),
)


def diagnosis_blocks(study: Study, say: Translator) -> list[Block]:
    analysis, today, limits = study._analysis, study.baseline, study.settings
    lead = say(
        "document.diagnosis",
        inflow=today.inflow_m3_per_day,
        leakage=today.leakage_m3_per_day,
        share=today.losses_percent,
        mean=today.mean_pressure_m,
        high=len(today.high_pressure_nodes),
        most=limits.max_pressure_m,
        low=len(today.low_pressure_nodes),
        least=limits.min_pressure_m,
    )
    return [
        Text(lead),
        Only(True, [Picture(say("document.map-today"), pressure_map(study, False, say))]),
        _service(say("report.service-before"), conditions(analysis.baseline, analysis.options.limits), say),
        Text(say("report.ceiling", percent=study.ceiling_percent)),
        *([] if study.budget.lines else effect_blocks(study, say)),
    ]


def effect_blocks(study: Study, say: Translator) -> list[Block]:
    analysis, after, limits = study._analysis, study.proposal, study.settings
    states, run = [study.baseline, after][: 1 + bool(study.budget.lines)], analysis.proposal.run
    profile = profile_to(run.network.nodes.ids.index(after.critical_node), analysis.baseline, run)
    charts, time = Charts(analysis, say), clock(run.clock_s(profile.step))
    blocks: list[Block] = [_states(states, say)]
    for key, names, limit in (
        ("still-high", after.high_pressure_nodes, limits.max_pressure_m),
        ("still-low", after.low_pressure_nodes, limits.min_pressure_m),
    ):
        blocks += [Text(say(f"report.{key}", limit=limit, names=names), names=names)] * bool(names)
    blocks += [
        Picture(say("report.distribution"), charts.distribution()),
        Picture(say("report.over-the-day"), charts.day()),
        Picture(say("report.profile", node=after.critical_node, time=time), charts.profile(profile)),
    ]
    if len(states) > 1:
        moments = conditions(run, analysis.options.limits, analysis.proposal.planned.node_of)
        blocks.append(_service(say("report.service-after"), moments, say))
    return blocks


def _states(states: list[State], say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [say(f"report.{label}"), *(Figure(getattr(state, field), decimals) for state in states)]
        for label, field, decimals in _MEASURES
    ]
    critical = (OnMap(f"{say.number(at.min_pressure_m, 1)} ({at.critical_node})", at.critical_node) for at in states)
    rows.append([say("report.min-pressure"), *critical])
    rows.append([say("report.low-nodes"), *(Figure(len(state.low_pressure_nodes)) for state in states)])
    rows.append([say("report.high-nodes"), *(Figure(len(state.high_pressure_nodes)) for state in states)])
    return Table(say("section.pressure"), ["", *headers(say, "report", "before after")[: len(states)]], rows)


def _service(title: str, moments: tuple[Condition, ...], say: Translator) -> Table:
    return Table(
        title, ["", *(say(f"report.moment-{at.name}", time=at.time) for at in moments)], condition_rows(moments, say)
    )
