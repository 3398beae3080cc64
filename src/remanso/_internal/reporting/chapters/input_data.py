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
    column_headers,
    findings_of_severity,
    findings_section,
)
from remanso._internal.reporting.chapters.summary import plan_assumptions
from remanso._internal.reporting.wording.build import describe_built_network, describe_water_use
from remanso._internal.study.results.build import Build, build_detail
from remanso._internal.study.results.study import Settings, Study, study_detail

_MAX_QA_FLAGS_OF_A_KIND = 5
_MAX_ISLANDS_LISTED = 50


def input_data_blocks(study: Study, say: Translator) -> list[Block]:
    """Return the chapter on the model and the design criteria. The Word document's also lists the assumptions."""
    blocks: list[Block]
    if study.build:
        blocks = built_model_blocks(study.build, say)
        already_listed = study.build.findings
    else:
        blocks = [TextBlock(_model_sentence(study, say))]
        already_listed = ()
    assumptions = [finding for finding in plan_assumptions(study) if finding not in already_listed]
    return [
        *blocks,
        Heading(say("document.criteria")),
        _criteria_table(study.settings, say),
        FormatSpecificBlocks(in_document=True, blocks=findings_section(say("report.assumptions"), assumptions)),
    ]


def _model_sentence(study: Study, say: Translator) -> str:
    """Describe an EPANET model that the user gave: its elements, its length, its elevations and its demand."""
    network = study_detail(study).hydraulics.before.network
    nodes, links = network.nodes, network.links
    is_counted = network.is_surveyed if network.is_surveyed.any() else nodes.is_junction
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


def _criteria_table(settings: Settings, say: Translator) -> Table:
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
    return Table(say("document.criteria-table"), column_headers(say, "column", "item value"), rows)


def method_blocks(study: Study, say: Translator) -> list[Block]:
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


def built_model_blocks(build: Build, say: Translator) -> list[Block]:
    """Return what a built model holds, the files that it was made from, and what was doubted or repaired in them."""
    from remanso._internal.reporting.figures.static_maps import draw_build_review_map

    blocks: list[Block] = [
        TextBlock(_built_model_paragraph(build, say)),
        ChartBlock(say("document.data-map"), draw_build_review_map(build_detail(build), say)),
        TextBlock(say("data.review-files")),
        _input_files_table(build, say),
        _pipe_sizes_table(build, say),
        *_water_use_blocks(build, say),
        *_island_blocks(build, say),
    ]
    for severity in (Severity.WARNING, Severity.ASSUMPTION, Severity.REPAIR, Severity.NOTE):
        blocks += findings_section(say(f"data.all-{severity}"), findings_of_severity(build.findings, severity))
        if severity is Severity.WARNING:
            blocks += _qa_flag_blocks(build, say)
    return blocks


def _built_model_paragraph(build: Build, say: Translator) -> str:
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
    return f"{describe_built_network(build, say)} {coordinate_system} {elevations} {devices}"


def _input_files_table(build: Build, say: Translator) -> Table:
    rows: list[list[Cell]] = [
        [say(f"role.{file.role}"), file.name, say.name_list(file.layers), NumberCell(file.rows)]
        for file in build_detail(build).files
    ]
    return Table(say("data.files"), column_headers(say, "data", "role file layers rows"), rows, text_columns=3)


def _pipe_sizes_table(build: Build, say: Translator) -> Table:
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
    columns = column_headers(say, "data", "material nominal class inner length")
    return Table(say("data.sizes"), columns, rows, highlighted_rows=[len(rows) - 1])


def _water_use_blocks(build: Build, say: Translator) -> list[Block]:
    """Return the section on what customers use, with a table by tariff if there are several."""
    use = build.use
    if not use.total_lps:
        return []
    blocks: list[Block] = [Heading(say("data.use")), TextBlock(" ".join(describe_water_use(build, say)))]
    if len(use.tariffs) > 1:
        rows: list[list[Cell]] = [
            [tariff.name or "–", NumberCell(tariff.use_lps, 2), NumberCell(100 * tariff.use_lps / use.total_lps, 1)]
            for tariff in use.tariffs
        ]
        blocks.append(Table(say("data.use"), column_headers(say, "data", "tariff lps share"), rows))
    return blocks


def _island_blocks(build: Build, say: Translator) -> list[Block]:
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
    table = Table(say("data.islands"), column_headers(say, "data", "where length customers lps gap"), rows)
    return [table, *_omitted_rows_caption(len(build.islands) - len(rows), say)]


def _qa_flag_blocks(build: Build, say: Translator) -> list[Block]:
    """Return the table of places for the engineer to check, with the first few of each kind.

    Islands are left out, because they have a table of their own.
    """
    from remanso._internal.reporting.writers.build_review import list_review_items

    count_by_kind: Counter[str] = Counter()
    rows: list[list[Cell]] = []
    for flag in list_review_items(build_detail(build), say):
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
        say("document.doubts"), column_headers(say, "data", "what where subject amount"), rows, text_columns=3
    )
    return [table, *_omitted_rows_caption(count_by_kind.total() - len(rows), say)]


def _omitted_rows_caption(count: int, say: Translator) -> list[Block]:
    return [TextBlock(say("data.unlisted", count=count), "caption")] if count else []
