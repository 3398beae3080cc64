"""What the study started from: the model or the files that it was built from, the limits, and the method."""

from __future__ import annotations

from collections import Counter

from remanso._internal.common.findings import Severity
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.network.model import LinkKind, NodeKind
from remanso._internal.reporting.blocks import (
    Block,
    Cell,
    Figure,
    Heading,
    Only,
    Picture,
    Table,
    Text,
    headers,
    listed,
    of_severity,
)
from remanso._internal.reporting.chapters.summary import own_assumptions
from remanso._internal.reporting.wording.build import built_sentence, use_sentences
from remanso._internal.study.results.build import Build, build_detail
from remanso._internal.study.results.study import Study, study_detail

_LISTED_OF_A_KIND, _MOST_ISLANDS = 5, 50


def data_blocks(study: Study, say: Translator) -> list[Block]:
    network, settings = study_detail(study).hydraulics.before.network, study.settings
    nodes, links = network.nodes, network.links
    counts = {
        name: int((nodes.kind == kind).sum())
        for name, kind in (("reservoirs", NodeKind.RESERVOIR), ("tanks", NodeKind.TANK))
    }
    counts |= {
        name: int((links.kind == kind).sum()) for name, kind in (("pumps", LinkKind.PUMP), ("prvs", LinkKind.PRV))
    }
    heights = nodes.elevation_m[network.is_surveyed if network.is_surveyed.any() else nodes.is_junction]
    model = say(
        "document.model",
        junctions=int(nodes.is_junction.sum()),
        length=links.length_m.sum() / 1000,
        low=heights.min(),
        high=heights.max(),
        use=study.baseline.use_m3_per_day,
        **counts,
    )
    criteria: list[list[Cell]] = [
        [say(key), Figure(value, decimals)]
        for key, value, decimals in (
            ("code.min_pressure", settings.min_pressure_m, 1),
            ("document.margin", settings.margin_m or None, 1),
            ("code.max_pressure", settings.max_pressure_m, 1),
            ("code.max_velocity", settings.max_velocity_m_per_s, 1),
            ("code.fire_lps", settings.fire_flow_lps, 1),
            ("code.fire_pressure", settings.fire_pressure_m, 1),
            ("document.growth", settings.demand_growth_percent or None, 1),
            ("document.exponent", settings.leak_exponent, 2),
            ("document.most-valves", settings.max_valves, 0),
            ("document.most-closures", settings.max_closures, 0),
        )
        if value is not None
    ]
    built = study.build.findings if study.build else ()
    return [
        *(build_blocks(study.build, say) if study.build else [Text(model)]),
        Heading(say("document.criteria")),
        Table(say("document.criteria-table"), headers(say, "column", "item value"), criteria),
        Only(
            True,
            listed(say("report.assumptions"), [finding for finding in own_assumptions(study) if finding not in built]),
        ),
    ]


def method_blocks(study: Study, say: Translator) -> list[Block]:
    settings = study.settings
    rules = [say("report.rules", minimum=settings.min_pressure_m + settings.margin_m)]
    rules += [say("report.velocity-rule", velocity=limit) for limit in [settings.max_velocity_m_per_s] if limit]
    limits = [say("report.not-covered"), *[say("report.no-fire")] * (not settings.fire_flow_lps)]
    limits += [say("report.no-growth")] * (not settings.demand_growth_percent)
    search = (
        say("method.given") if study.given_plan else say("method.search", goal=Phrase(f"method.{settings.objective}"))
    )
    return [
        Text(say("method.model", hours=settings.period_hours, exponent=settings.leak_exponent)),
        *[Text(say("method.calibration"))] * bool(study.calibration),
        Text(f"{search} {' '.join(rules)}"),
        Text(say("method.valves")),
        Text(say("method.money")),
        Text(" ".join(limits)),
    ]


def build_blocks(build: Build, say: Translator) -> list[Block]:
    from remanso._internal.reporting.figures.static_maps import data_map

    place = say("data.crs", crs=build.crs) if build.crs else say("data.no-crs")
    heights = say("data.elevations", low=build.min_elevation_m, high=build.max_elevation_m)
    files: list[list[Cell]] = [
        [say(f"role.{at.role}"), at.name, say.name_list(at.layers), Figure(at.rows)] for at in build_detail(build).files
    ]
    sizes: list[list[Cell]] = [
        [
            say(f"material.{at.material}"),
            say("chart.tick", value=at.nominal_mm),
            Figure(at.class_bar, 1),
            Figure(at.inner_mm, 1),
            Figure(at.length_m),
        ]
        for at in build.sizes
    ]
    total: list[Cell] = [say("data.total"), "", "", "", Figure(build.length_m)]
    devices = {name: getattr(build, name) for name in ("sources", "tanks", "pumps", "prvs", "valves", "hydrants")}
    blocks: list[Block] = [
        Text(f"{built_sentence(build, say)} {place} {heights} {say('data.devices', **devices)}"),
        Picture(say("document.data-map"), data_map(build_detail(build), say)),
        Text(say("data.review-files")),
        Table(say("data.files"), headers(say, "data", "role file layers rows"), files, 3),
        Table(
            say("data.sizes"),
            headers(say, "data", "material nominal class inner length"),
            [*sizes, total],
            marked=[len(sizes)],
        ),
        *_use(build, say),
        *_islands(build, say),
    ]
    for severity in (Severity.WARNING, Severity.ASSUMPTION, Severity.REPAIR, Severity.NOTE):
        blocks += listed(say(f"data.all-{severity}"), of_severity(build.findings, severity))
        blocks += _doubts(build, say) if severity is Severity.WARNING else []
    return blocks


def _use(build: Build, say: Translator) -> list[Block]:
    use = build.use
    if not use.total_lps:
        return []
    rows: list[list[Cell]] = [
        [at.name or "–", Figure(at.use_lps, 2), Figure(100 * at.use_lps / use.total_lps, 1)] for at in use.tariffs
    ]
    table = Table(say("data.use"), headers(say, "data", "tariff lps share"), rows)
    return [Heading(say("data.use")), Text(" ".join(use_sentences(build, say))), *[table] * (len(rows) > 1)]


def _islands(build: Build, say: Translator) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            say.coordinates(at.x, at.y),
            Figure(at.length_m),
            Figure(at.customers),
            Figure(at.use_lps, 2),
            Figure(at.gap_m, 1),
        ]
        for at in build.islands[:_MOST_ISLANDS]
    ]
    table = Table(say("data.islands"), headers(say, "data", "where length customers lps gap"), rows)
    return [table, *_unlisted(len(build.islands) - len(rows), say)] if rows else []


def _doubts(build: Build, say: Translator) -> list[Block]:
    from remanso._internal.reporting.writers.build_review import remarks

    seen, rows = Counter[str](), list[list[Cell]]()
    for at in (at for at in remarks(build_detail(build), say) if at.group == "doubts" and at.kind != "island"):
        seen[at.kind] += 1
        where = (
            say("data.in-row", file=at.file, line=at.line or 0)
            if at.x is None
            else f"{say.coordinates(at.x, at.y)} ({at.node})"
        )
        amount = "" if at.amount is None else f"{say.number(at.amount, 1)} {at.unit}"
        rows += [[at.text, where, at.subject, amount]] * (seen[at.kind] <= _LISTED_OF_A_KIND)
    table = Table(say("document.doubts"), headers(say, "data", "what where subject amount"), rows, 3)
    return [table, *_unlisted(seen.total() - len(rows), say)] if rows else []


def _unlisted(count: int, say: Translator) -> list[Block]:
    return [Text(say("data.unlisted", count=count), "caption")] if count else []
