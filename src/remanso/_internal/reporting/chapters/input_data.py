"""This module composes the chapters on what a study started from: its model, its design criteria and its method."""

from __future__ import annotations

from collections import Counter

from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.network.model import LinkKind, NodeKind
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    ChartBlock,
    FormatSpecificBlocks,
    Heading,
    NumberCell,
    Table,
    TextBlock,
    findings_of_severity,
    findings_section_blocks,
    translate_column_headers,
)
from remanso._internal.reporting.chapters.summary import plan_assumptions
from remanso._internal.reporting.wording.build import describe_built_network_size, describe_demand_allocation
from remanso._internal.study.results.build import Build, built_model_behind_result
from remanso._internal.study.results.study import Settings, Study, simulation_details_of_study

_MAX_QA_FLAGS_OF_A_KIND = 5
_MAX_ISLANDS_LISTED = 50


def model_and_design_criteria_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on the model and the design criteria. The Word document's also lists the assumptions."""
    blocks: list[Block]
    if study.build:
        blocks = built_model_chapter(study.build, say)
        already_listed = study.build.findings
    else:
        blocks = [TextBlock(_describe_given_epanet_model(study, say))]
        already_listed = ()
    assumptions = [finding for finding in plan_assumptions(study) if finding not in already_listed]
    return [
        *blocks,
        Heading(say("document.criteria")),
        _design_criteria_table(study.settings, say),
        FormatSpecificBlocks(in_document=True, blocks=findings_section_blocks(say("report.assumptions"), assumptions)),
    ]


def _describe_given_epanet_model(study: Study, say: Translator) -> str:
    """Describe an EPANET model that the user gave: its elements, its length, its elevations and its demand."""
    network = simulation_details_of_study(study).hydraulics.before.network
    nodes, links = network.nodes, network.links
    is_counted = network.has_real_elevation if network.has_real_elevation.any() else nodes.is_junction
    elevations_m = nodes.elevation_m[is_counted]
    return say(
        "document.model",
        junctions=int(nodes.is_junction.sum()),
        length=links.length_m.sum() / 1000,
        low=elevations_m.min(),
        high=elevations_m.max(),
        use=study.baseline.use_m3_per_day,
        reservoirs=int((nodes.kind == NodeKind.RESERVOIR).sum()),
        tanks=int((nodes.kind == NodeKind.TANK).sum()),
        pumps=int((links.kind == LinkKind.PUMP).sum()),
        prvs=int((links.kind == LinkKind.PRV).sum()),
    )


def _design_criteria_table(settings: Settings, say: Translator) -> Table:
    """Return the table of design criteria, without those that do not apply."""
    criteria = (
        ("code.min_pressure", NumberCell(settings.min_pressure_m, 1)),
        ("document.margin", NumberCell(settings.margin_m or None, 1)),
        ("code.max_pressure", NumberCell(settings.max_pressure_m, 1)),
        ("code.max_velocity", NumberCell(settings.max_velocity_m_per_s, 1)),
        ("code.fire_lps", NumberCell(settings.fire_flow_lps, 1)),
        ("code.fire_pressure", NumberCell(settings.fire_pressure_m, 1)),
        ("document.growth", NumberCell(settings.demand_growth_percent or None, 1)),
        ("document.exponent", NumberCell(settings.leak_exponent, 2)),
        ("document.most-valves", NumberCell(settings.max_valves)),
        ("document.most-closures", NumberCell(settings.max_closures)),
    )
    rows: list[list[Cell]] = [[say(key), cell] for key, cell in criteria if cell.value is not None]
    return Table(say("document.criteria-table"), translate_column_headers(say, "column", "item value"), rows)


def study_methodology_chapter(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on how the study was made, and on what it does not cover."""
    settings = study.settings
    if study.given_plan:
        search = [say("method.given")]
    else:
        search = [say("method.search", goal=Phrase(f"method.{settings.objective}"))]
    search.append(say("report.rules", minimum=settings.min_pressure_m + settings.margin_m))
    if settings.max_velocity_m_per_s:
        search.append(say("report.velocity-rule", velocity=settings.max_velocity_m_per_s))

    not_covered = [say("report.not-covered")]
    if not settings.fire_flow_lps:
        not_covered.append(say("report.no-fire"))
    if not settings.demand_growth_percent:
        not_covered.append(say("report.no-growth"))

    paragraphs = [say("method.model", hours=settings.period_hours, exponent=settings.leak_exponent)]
    if study.calibration:
        paragraphs.append(say("method.calibration"))
    paragraphs += [" ".join(search), say("method.valves"), say("method.money"), " ".join(not_covered)]
    return [TextBlock(paragraph) for paragraph in paragraphs]


def built_model_chapter(build: Build, say: Translator) -> list[Block]:
    """Return what a built model holds, the files that it was made from, and what was doubted or repaired in them."""
    from remanso._internal.reporting.figures.static_maps import draw_built_model_qa_map

    blocks: list[Block] = [
        TextBlock(_built_model_summary_paragraph(build, say)),
        ChartBlock(say("document.data-map"), draw_built_model_qa_map(built_model_behind_result(build), say)),
        TextBlock(say("data.review-files")),
        _input_files_table(build, say),
        _pipe_length_by_size_table(build, say),
        *_customer_consumption_section(build, say),
        *_disconnected_pipes_section(build, say),
    ]
    for severity in (Severity.WARNING, Severity.ASSUMPTION, Severity.REPAIR, Severity.NOTE):
        blocks += findings_section_blocks(say(f"data.all-{severity}"), findings_of_severity(build.findings, severity))
        if severity is Severity.WARNING:
            blocks += _places_to_review_section(build, say)
    return blocks


def _built_model_summary_paragraph(build: Build, say: Translator) -> str:
    coordinate_system = say("data.crs", crs=build.crs) if build.crs else say("data.no-crs")
    elevations = say("data.elevations", low=build.min_elevation_m, high=build.max_elevation_m)
    devices = say(
        "data.devices",
        sources=build.sources,
        tanks=build.tanks,
        pumps=build.pumps,
        prvs=build.prvs,
        valves=build.valves,
        hydrants=build.hydrants,
    )
    return f"{describe_built_network_size(build, say)} {coordinate_system} {elevations} {devices}"


def _input_files_table(build: Build, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [say(f"role.{file.role}"), file.name, say.format_truncated_name_list(file.layers), NumberCell(file.rows)]
        for file in built_model_behind_result(build).files
    ]
    return Table(
        say("data.files"), translate_column_headers(say, "data", "role file layers rows"), rows, text_columns=3
    )


def _pipe_length_by_size_table(build: Build, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [
            say(f"material.{size.material}"),
            say("chart.tick", value=size.nominal_mm),
            NumberCell(size.class_bar, 1),
            NumberCell(size.inner_mm, 1),
            NumberCell(size.length_m),
        ]
        for size in build.sizes
    ]
    rows.append([say("data.total"), "", "", "", NumberCell(build.length_m)])
    columns = translate_column_headers(say, "data", "material nominal class inner length")
    return Table(say("data.sizes"), columns, rows, highlighted_rows=[len(rows) - 1])


def _customer_consumption_section(build: Build, say: Translator) -> list[Block]:
    """Return the section on what customers use, with a table by tariff if there are several."""
    use = build.use
    if not use.total_lps:
        return []
    blocks: list[Block] = [Heading(say("data.use")), TextBlock(" ".join(describe_demand_allocation(build, say)))]
    if len(use.tariffs) > 1:
        rows: list[list[Cell]] = [
            [tariff.name or "–", NumberCell(tariff.use_lps, 2), NumberCell(100 * tariff.use_lps / use.total_lps, 1)]
            for tariff in use.tariffs
        ]
        blocks.append(Table(say("data.use"), translate_column_headers(say, "data", "tariff lps share"), rows))
    return blocks


def _disconnected_pipes_section(build: Build, say: Translator) -> list[Block]:
    """Return the table of the groups of pipes that no source reaches, if there are any."""
    if not build.islands:
        return []
    rows: list[list[Cell]] = [
        [
            say.coordinates(island.x, island.y),
            NumberCell(island.length_m),
            NumberCell(island.customers),
            NumberCell(island.use_lps, 2),
            NumberCell(island.gap_m, 1),
        ]
        for island in build.islands[:_MAX_ISLANDS_LISTED]
    ]
    table = Table(say("data.islands"), translate_column_headers(say, "data", "where length customers lps gap"), rows)
    return [table, *_omitted_row_count_caption(len(build.islands) - len(rows), say)]


def _places_to_review_section(build: Build, say: Translator) -> list[Block]:
    """Return the table of places for the engineer to check, with the first few of each kind.

    Islands are left out, because they have a table of their own.
    """
    from remanso._internal.reporting.writers.build_review import list_worded_qa_flags

    count_by_kind: Counter[str] = Counter()
    rows: list[list[Cell]] = []
    for flag in list_worded_qa_flags(built_model_behind_result(build), say):
        if flag.group != "doubts" or flag.kind == "island":
            continue
        count_by_kind[flag.kind] += 1
        if count_by_kind[flag.kind] > _MAX_QA_FLAGS_OF_A_KIND:
            continue
        if flag.x is None:
            location = say("data.in-row", file=flag.file, line=flag.line or 0)
        else:
            location = f"{say.coordinates(flag.x, flag.y)} ({flag.node})"
        amount = "" if flag.amount is None else f"{say.number(flag.amount, 1)} {flag.unit}"
        rows.append([flag.text, location, flag.subject, amount])
    if not rows:
        return []
    table = Table(
        say("document.doubts"), translate_column_headers(say, "data", "what where subject amount"), rows, text_columns=3
    )
    return [table, *_omitted_row_count_caption(count_by_kind.total() - len(rows), say)]


def _omitted_row_count_caption(count: int, say: Translator) -> list[Block]:
    return [TextBlock(say("data.unlisted", count=count), "caption")] if count else []
