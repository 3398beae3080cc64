"""Every node, pipe, zone and valve of a study in tables, for the workbook and for the layers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS
from remanso._internal.network import connectivity, geometry
from remanso._internal.network.model import LinkKind, NodeKind
from remanso._internal.network.plan import PlannedNetwork
from remanso._internal.reporting.blocks import Cell, Figure, Table
from remanso._internal.reporting.wording.valves import hardware_name, problem_list, valves_of
from remanso._internal.study.results.study import Study, study_detail


@dataclass(frozen=True)
class ElementTable:
    """Columns by the key that is their field's name in a layer, and their header's in the catalogue."""

    name: str
    columns: dict[str, list[Cell]]

    def table(self, say: Translator) -> Table:
        rows = [list(row) for row in zip(*self.columns.values(), strict=True)]
        return Table(say(f"sheet.{self.name}"), [say(f"listing.{key}") for key in self.columns], rows)


def _figures(values: Floats | list[float | None], decimals: int) -> list[Cell]:
    return [Figure(None if value is None or not np.isfinite(value) else float(value), decimals) for value in values]


def zones_of(planned: PlannedNetwork) -> tuple[Ints, list[str]]:
    """Each of the town's nodes' zone, and the PRVs that feed each zone after the first, which none does."""
    links, labels = planned.network.links, connectivity.label_pressure_zones(planned.network)
    feeds: dict[int, list[str]] = {}
    others = np.flatnonzero((links.kind == LinkKind.PRV) & ~links.always_closed).tolist()
    for valve in dict.fromkeys([*planned.valves, *others]):
        if labels[links.start[valve]] != labels[links.end[valve]]:
            feeds.setdefault(int(labels[links.end[valve]]), []).append(links.ids[valve])
    number = {label: place for place, label in enumerate(feeds, start=1)}
    return np.array([number.get(int(label), 0) for label in labels[planned.node_positions]]), [
        ", ".join(own) for own in feeds.values()
    ]


class ElementTables:
    def __init__(self, study: Study, say: Translator) -> None:
        self._study, self._say = study, say
        self._before, self._proposal = study_detail(study).hydraulics.before, study_detail(study).hydraulics
        self.network, self._own = self._before.network, np.array(self._proposal.planned.node_positions)
        self.zone, names = zones_of(self._proposal.planned)
        self.zone_names = [say("map.no-zone"), *names]
        self.sector = study_detail(study).dma_labels

    def _pressures(self) -> dict[str, Floats]:
        found = {}
        for name, run, own in (("today", self._before, slice(None)), ("plan", self._proposal.after, self._own)):
            known = np.where(run.supplied[:, own].any(axis=0) & self.network.is_surveyed, 1, np.nan)
            found[f"min_{name}_m"], found[f"max_{name}_m"] = (
                run.pressure_m.min(axis=0)[own] * known,
                run.pressure_m.max(axis=0)[own] * known,
            )
        return found

    def _means_lps(self) -> dict[str, Floats]:
        before, after = self._before, self._proposal.after
        return {
            "use_lps": before.weight @ before.use_m3s / LPS,
            "leak_today_lps": before.weight @ before.leak_m3s / LPS,
            "leak_plan_lps": (after.weight @ after.leak_m3s)[self._own] / LPS,
        }

    def nodes(self) -> ElementTable:
        nodes, xy, sectors = self.network.nodes, geometry.read_node_coordinates(self.network), self._study.sectors
        columns: dict[str, list[Cell]] = {
            "id": list(nodes.ids),
            "kind": [self._say(f"map.{NodeKind(kind).name.lower()}") for kind in nodes.kind],
            "zone": [self.zone_names[zone] for zone in self.zone],
            **({} if self.sector is None else {"sector": [sectors[at].id if at >= 0 else "" for at in self.sector]}),
            **{
                axis: _figures(own, 6 if np.abs(np.nan_to_num(xy)).max() <= 180 else 2)
                for axis, own in zip("xy", xy.T, strict=True)
            },
            "elevation_m": _figures(nodes.elevation_m, 2),
        }
        columns |= {name: _figures(own, 4) for name, own in self._means_lps().items()}
        return ElementTable("nodes", columns | {name: _figures(own, 2) for name, own in self._pressures().items()})

    def pipes(self) -> ElementTable:
        nodes, links, plan, say = self.network.nodes, self.network.links, self._proposal.plan, self._say
        works = {link: say("map.meter") for link in plan.metered} | dict.fromkeys(plan.closures, say("map.closure"))
        works |= dict.fromkeys(plan.resets, say("map.reset"))
        works |= {site.link: station.id for site, station in zip(plan.sites, self._study.stations, strict=True)}
        kinds = {LinkKind.CHECK_PIPE: "pipe", LinkKind.PIPE: "pipe", LinkKind.PUMP: "pump", LinkKind.PRV: "prv"}
        columns: dict[str, list[Cell]] = {
            "id": list(links.ids),
            "kind": [say(f"map.{kinds.get(LinkKind(kind), 'valve')}") for kind in links.kind],
            "start": list(nodes.select_ids(links.start)),
            "end": list(nodes.select_ids(links.end)),
            "zone": [self.zone_names[zone] for zone in self.link_zones()],
            "work": [works.get(link, "") for link in range(len(links))],
            "length_m": _figures(links.length_m, 2),
            "diameter_mm": _figures(1000 * links.diameter_m, 1),
        }
        for name, run, own in (
            ("today", self._before, slice(None)),
            ("plan", self._proposal.after, self._proposal.planned.link_positions),
        ):
            most = np.abs(run.flow_m3s).max(axis=0)[own]
            columns |= {
                f"flow_{name}_lps": _figures(most / LPS, 2),
                f"velocity_{name}": _figures(most / links.area_m2, 2),
            }
        return ElementTable("pipes", columns)

    def link_zones(self) -> Ints:
        """A pipe with a new PRV belongs to the zone of its other end."""
        zones = self.zone[self.network.links.start]
        for site in self._proposal.plan.sites:
            zones[site.link] = self.zone[site.upstream + site.downstream - site.node]
        return np.asarray(zones)

    def areas(self, name: str, labels: Ints, names: list[str], length_m: Floats | None = None) -> ElementTable:
        """Zones or sectors. One with no junction has no row."""
        groups = {
            own: mask for label, own in enumerate(names) if (mask := (labels == label) & self.network.is_surveyed).any()
        }

        def each(values: Floats, summary: object, decimals: int) -> list[Cell]:
            known = (values[mask][np.isfinite(values[mask])] for mask in groups.values())
            return _figures([summary(own) if len(own) else None for own in known], decimals)  # type: ignore[operator]

        height = self.network.nodes.elevation_m
        columns: dict[str, list[Cell]] = {
            "id": list(groups),
            "junctions": each(height, len, 0),
            "length_m": each(self.network.pipe_length_m if length_m is None else length_m, np.sum, 0),
            "min_elevation_m": each(height, np.min, 1),
            "max_elevation_m": each(height, np.max, 1),
        }
        columns |= {key: each(own, np.sum, 2) for key, own in self._means_lps().items()}
        return ElementTable(
            name,
            columns | {key: each(own, np.min if "min" in key else np.max, 1) for key, own in self._pressures().items()},
        )

    def zones(self) -> ElementTable:
        """A pipe with a new PRV lies wholly in the zone of its other end."""
        length_m = self.network.pipe_length_m.copy()
        for site in self._proposal.plan.sites:
            half_m = self.network.links.length_m[site.link] / 2
            length_m[[site.node, site.upstream + site.downstream - site.node]] += (-half_m, half_m)
        return self.areas("zones", self.zone, self.zone_names, length_m)

    def stations(self) -> ElementTable:
        own = self._study.stations
        columns: dict[str, list[Cell]] = {
            "id": [at.id for at in own],
            "link": [at.link for at in own],
            "node": [at.node for at in own],
            "hardware": [hardware_name(at.stages, self._say) for at in own],
        }
        figures = ("setting_m", "elevation_m", "min_flow_lps", "max_flow_lps", "min_inlet_m", "max_inlet_m")
        return ElementTable(
            "stations", columns | {name: _figures([getattr(at, name) for at in own], 2) for name in figures}
        )

    def valves(self) -> ElementTable:
        say = self._say
        own = [
            (station, number, valve)
            for station in self._study.stations
            for number, stage in enumerate(station.stages, 1)
            for valve in valves_of(stage)
        ]
        columns: dict[str, list[Cell]] = {
            "id": [station.id for station, *_ in own],
            "link": [station.link for station, *_ in own],
            "stage": [Figure(number) for _, number, _ in own],
            "model": [valve.model for *_, valve in own],
        }
        figures = {
            "dn_mm": 0,
            "full_kv_m3h_bar": 1,
            "outlet_m": 2,
            "min_flow_lps": 2,
            "max_flow_lps": 2,
            "min_opening_percent": 1,
        }
        figures |= {"max_opening_percent": 1, "max_velocity_m_per_s": 2, "min_drop_m": 1, "sigma": 2}
        columns |= {
            name: _figures([getattr(valve, name) for *_, valve in own], decimals) for name, decimals in figures.items()
        }
        columns["cavitation"] = [say(f"cavitation.{valve.cavitation}") for *_, valve in own]
        columns["trim"] = [say("word.yes" if valve.anti_cavitation_trim else "word.no") for *_, valve in own]
        columns["problems"] = [problem_list(valve.problems, say) for *_, valve in own]
        return ElementTable("valves", columns)
