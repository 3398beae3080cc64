"""The network today, and what the plan does to it."""

from __future__ import annotations

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.i18n import Translator, format_clock_time
from remanso._internal.reporting.blocks import Block, Cell, Figure, Only, OnMap, Picture, Table, Text, headers
from remanso._internal.reporting.figures.plan_charts import Charts
from remanso._internal.reporting.figures.static_maps import pressure_map
from remanso._internal.reporting.wording.study import condition_rows
from remanso._internal.study.results.network_state import State
from remanso._internal.study.results.study import Study, study_detail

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
    detail, today, limits = study_detail(study), study.baseline, study.settings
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
        _service(say("report.service-before"), detail.service_before, say),
        Text(say("report.ceiling", percent=study.ceiling_percent)),
        *([] if study.budget.lines else effect_blocks(study, say)),
    ]


def effect_blocks(study: Study, say: Translator) -> list[Block]:
    detail, after, limits = study_detail(study), study.proposal, study.settings
    states, run = [study.baseline, after][: 1 + bool(study.budget.lines)], detail.hydraulics.after
    profile = detail.critical_profile
    charts, time = Charts(detail, say), format_clock_time(run.clock_s(profile.step))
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
        blocks.append(_service(say("report.service-after"), detail.service_after, say))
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


def _service(title: str, moments: tuple[ServiceLevel, ...], say: Translator) -> Table:
    return Table(
        title, ["", *(say(f"report.moment-{at.name}", time=at.time) for at in moments)], condition_rows(moments, say)
    )
