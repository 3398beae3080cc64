"""The compliance table, fire flows, pipes to reinforce and wash-outs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from remanso._internal.analysis.scenarios.compliance import DesignScenario, FireService, ScenarioService
from remanso._internal.analysis.scenarios.pipe_reinforcement import Reinforcement
from remanso._internal.analysis.scenarios.washouts import SlowPipes
from remanso._internal.common.i18n import Translator
from remanso._internal.reporting.blocks import Block, Cell, Figure, Heading, Picture, Table, Text, headers
from remanso._internal.reporting.figures.chart_rendering import AFTER, BEFORE, LIMIT, Chart
from remanso._internal.study.results.study import Study, study_detail
from remanso._internal.study.results.supply import Scenarios

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WASHOUTS, _MOST_FLOW_LPS = 15, 499.9


def scenario_blocks(found: Scenarios, study: Study, say: Translator) -> list[Block]:
    settings, demand = study.settings, study.supply.demand
    future = str(demand.years[-1].year) if demand else say("scenarios.future")
    states = [("before", say("scenarios.no-plan")), ("after", say("report.after"))][: 1 + bool(study.budget.lines)]

    def name(row: DesignScenario) -> str:
        return f"{future if row.is_design_year else say('report.before')}, {say(f'scenarios.{row.name}')}"

    failing = tuple(name(row) for row in found.rows if not row.after.complies)
    rows = [
        [name(row) * (not place), label, *_service(getattr(row, state), say)]
        for row in found.rows
        for place, (state, label) in enumerate(states)
    ]
    is_partial = any(finding.code == "fire-lost-elsewhere" for finding in found.findings)
    verdict = "scenarios.complies-in-part" if is_partial else "scenarios.complies"
    limits = study_detail(study).options.limits
    checks: list[list[Cell]] = [[name(row), row.time, Figure(row.demand_multiplier, 3)] for row in found.rows]
    return [
        Text(say("scenarios.fails", names="; ".join(failing)) if failing else say(verdict), "lead"),
        Table(
            say("scenarios.table"),
            headers(say, "scenarios", "scenario state verdict critical lowest low highest high fastest"),
            rows,
            4,
        ),
        Text(
            say(
                "scenarios.limits",
                low=settings.min_pressure_m,
                high=settings.max_pressure_m,
                velocity=limits.max_velocity_ms,
            ),
            "caption",
        ),
        Picture(say("scenarios.chart"), _chart(found, study, [name(row) for row in found.rows], states, say)),
        *_fires(found, study, future, states, say),
        *_reinforcement(found.reinforcement, say),
        *_washouts(found.slow_pipes, say),
        Heading(say("report.verify")),
        Text(
            say("scenarios.verify")
            + f" {say('scenarios.verify-tanks')}" * study_detail(study).hydraulics.before.network.has_tanks_or_controls
        ),
        Table(say("scenarios.checks"), headers(say, "scenarios", "scenario time multiplier"), checks),
    ]


def _verdict(complies: bool, say: Translator) -> str:
    return say("scenarios.yes" if complies else "scenarios.no")


def _service(at: ScenarioService, say: Translator) -> list[Cell]:
    is_known = at.max_pressure_m is not None
    return [
        _verdict(at.complies, say),
        at.critical_node or "–",
        Figure(at.min_pressure_m, 1),
        Figure(len(at.low_pressure_nodes)),
        Figure(at.max_pressure_m, 1),
        Figure(len(at.high_pressure_nodes) if is_known else None),
        Figure(at.max_velocity_m_per_s, 2),
    ]


def _fires(found: Scenarios, study: Study, future: str, states: list[tuple[str, str]], say: Translator) -> list[Block]:
    def cells(at: FireService) -> list[Cell]:
        is_ample = (at.available_lps or 0) > _MOST_FLOW_LPS
        return [
            Figure(at.pressure_m, 1),
            f"> {say.number(_MOST_FLOW_LPS)}" if is_ample else Figure(at.available_lps, 1),
        ]

    blocks = list[Block]()
    for is_future, when in ((False, say("report.before")), (True, future)):
        rated = [at for at in found.hydrants if at.is_design_year == is_future and at.after.available_lps is not None]
        rows = [
            [
                at.node,
                say.name_list(at.other_fires),
                _verdict(at.after.complies, say),
                *(cell for state, _ in states for cell in cells(getattr(at, state))),
            ]
            for at in rated
        ]
        names = [
            say(f"scenarios.{what}", state=label.lower()) for _, label in states for what in ("pressure", "available")
        ]
        title = say("scenarios.fire-table", when=when, flow=study.settings.fire_flow_lps or 0)
        blocks += [Table(title, [*headers(say, "scenarios", "hydrant others verdict"), *names], rows, 3)] * bool(rows)
    method = say("scenarios.fire-method", pressure=study.settings.fire_pressure_m or 0)
    return [Heading(say("scenarios.fire-title")), *blocks, Text(method, "caption")] if blocks else []


def _reinforcement(found: Reinforcement | None, say: Translator) -> list[Block]:
    if found is None:
        return []
    blocks: list[Block] = [Heading(say("scenarios.reinforce"))]
    if found.pipes:
        rows: list[list[Cell]] = [
            [
                at.pipe,
                say(f"scenarios.{at.reason}"),
                Figure(at.length_m),
                Figure(at.inner_mm, 1),
                Figure(at.new_inner_mm, 1),
                Figure(at.new_nominal_mm),
            ]
            for at in found.pipes
        ]
        blocks.append(
            Text(say("scenarios.cure", count=len(rows), length=found.length_m, pressure=found.min_pressure_m or 0))
        )
        blocks.append(
            Table(
                say("scenarios.cure-table"), headers(say, "scenarios", "pipe for length bore new-bore nominal"), rows, 2
            )
        )
    for key, names in (("too-high", found.too_high_nodes), ("uncured", found.uncured_nodes)):
        blocks += [Text(say(f"scenarios.{key}", names=names))] * bool(names)
    return blocks


def _washouts(slow: SlowPipes, say: Translator) -> list[Block]:
    if not slow.pipes:
        return []
    sentence = say(
        "scenarios.slow",
        count=len(slow.pipes),
        length=slow.length_m / 1000,
        share=slow.percent_of_length,
        limit=slow.limit_m_per_s,
        sites=len(slow.washouts),
    )
    rows: list[list[Cell]] = [
        [
            at.node,
            say("scenarios.dead-end" if at.is_dead_end else "scenarios.low-point"),
            say.coordinates(at.x, at.y),
            Figure(at.elevation_m, 1),
            Figure(at.slow_length_m),
        ]
        for at in slow.washouts[:_MOST_WASHOUTS]
    ]
    table = Table(say("scenarios.washouts"), headers(say, "scenarios", "node site where elevation serves"), rows, 3)
    return [Heading(say("scenarios.slow-title")), Text(sentence), table]


def _chart(found: Scenarios, study: Study, names: list[str], states: list[tuple[str, str]], say: Translator) -> Chart:
    def draw(axes: list[Axes]) -> None:
        panel, settings = axes[0], study.settings
        for offset, (state, label), colour in zip((-0.19, 0.19), states, (BEFORE, AFTER), strict=False):
            lowest = [max(getattr(row, state).min_pressure_m or 0, 0) for row in found.rows]
            panel.barh([place + offset for place in range(len(names))], lowest, 0.36, color=colour, label=label)
        for place, row in enumerate(found.rows):
            least = (settings.fire_pressure_m or 0) if row.name == "fire" else settings.min_pressure_m
            panel.plot(
                [least] * 2, [place - 0.45, place + 0.45], color=LIMIT, label=say("scenarios.least") * (not place)
            )
        panel.set_yticks(range(len(names)), names)
        panel.set(xlabel=say("scenarios.lowest"), ylim=(len(names) - 0.5, -0.5))

    return Chart("scenarios", draw, height=1.0 + 0.38 * len(names))
