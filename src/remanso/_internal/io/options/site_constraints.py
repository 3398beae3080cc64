"""This module reads the works that the engineer demands or forbids, and the gate valves that already exist."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.element_lists import (
    NamedElement,
    find_network_indices_of_ids,
    read_element_ids_from_option,
)
from remanso._internal.io.options.option import command_line_flag
from remanso._internal.io.plan_file import RequestedWork, WorkKind, read_works_from_plan_file

if TYPE_CHECKING:
    from remanso._internal.network.model import Network


@dataclass(frozen=True)
class RequestedWorks:
    """The requested works are the site constraints by ID, before there is a network to find them in."""

    works: tuple[RequestedWork, ...] = ()
    """The PRVs, resets and closures that are demanded. The other fields are as in `SiteConstraints`."""
    is_whole_plan: bool = False
    no_valve: tuple[NamedElement, ...] = ()
    keep_open: tuple[NamedElement, ...] = ()
    gate_valves: tuple[NamedElement, ...] = ()
    keeps_settings: bool = False


@dataclass(frozen=True)
class SiteConstraints:
    """The site constraints say which links must get works and which may not, by the network's link numbers."""

    upstream_by_prv_link: Mapping[int, int | None] = field(default_factory=dict)
    """Links that must get a PRV, each with the node that water comes from if the engineer gave it."""
    node_by_prv_link: Mapping[int, int] = field(default_factory=dict)
    """For a demanded PRV, the end of its link at which it stands, if the engineer gave that."""
    closures: frozenset[int] = frozenset()
    """Links that must be closed, less those that already are."""
    settings_m: Mapping[int, float] = field(default_factory=dict)
    """The settings that the engineer gave, for new PRVs and existing ones."""
    is_whole_plan: bool = False
    """Whether nothing is to be added to these works."""
    no_valve: frozenset[int] = frozenset()
    """Links that get no PRV, and existing PRVs that keep their setting."""
    keep_open: frozenset[int] = frozenset()
    """Links that may not be closed."""
    gate_valves: frozenset[int] = frozenset()
    """Pipes that have an isolation valve which the model does not show."""
    keeps_settings: bool = False
    """Whether the whole plan is proposed as it was given, with its settings not optimised."""

    @property
    def demands_prv_or_closure(self) -> bool:
        """Return whether the engineer demands any new PRV or closure."""
        return bool(self.upstream_by_prv_link or self.closures)

    def links_closable_without_new_valve(self, network: Network) -> Mask:
        """Mark the links that can be closed with no new valve: valves, pumps, and pipes that have a gate valve."""
        needs_no_valve = ~network.links.is_pipe
        needs_no_valve[list(self.gate_valves)] = True
        return needs_no_valve


def read_demanded_and_forbidden_works(given: Mapping[str, Any]) -> RequestedWorks:
    """Return the works that the options and the engineer's plan demand or forbid."""
    plan = given.get("plan")
    keeps_settings = bool(given.get("keep_settings"))

    def links(name: str) -> tuple[NamedElement, ...]:
        return read_element_ids_from_option(given.get(name), command_line_flag(name))

    works = [RequestedWork(WorkKind.PRV, link) for link in links("valve_at")]
    works += [RequestedWork(WorkKind.CLOSE, link) for link in links("close")]
    if plan is not None:
        works = read_works_from_plan_file(Path(plan)) + works
    if keeps_settings:
        _require_settings_for_planned_prvs(works, has_plan=plan is not None)
    return RequestedWorks(
        works=tuple(works),
        is_whole_plan=plan is not None,
        no_valve=links("no_valve_at"),
        keep_open=links("keep_open"),
        gate_valves=links("gate_valves"),
        keeps_settings=keeps_settings,
    )


def resolve_site_constraints(requests: RequestedWorks, network: Network) -> SiteConstraints:
    """Find the requested works in a network. Raise `InputError` if one is unknown, impossible or in conflict."""
    links = network.links
    no_valve = frozenset(find_network_indices_of_ids(requests.no_valve, links.ids, "unknown-link"))
    keep_open = frozenset(find_network_indices_of_ids(requests.keep_open, links.ids, "unknown-link"))
    gate_valves = frozenset(find_network_indices_of_ids(requests.gate_valves, links.ids, "unknown-link"))
    works = _map_requested_works_to_links(requests.works, network, no_valve, keep_open)
    if requests.is_whole_plan:
        # An existing PRV that a whole plan does not mention keeps its setting.
        existing_prvs = set(np.flatnonzero(links.is_fixed_setting_prv).tolist())
        no_valve |= existing_prvs - works.keys()

    new_prvs = {link: work for link, work in works.items() if work.kind is WorkKind.PRV}
    upstream_by_link: dict[int, int | None] = {}
    for link, work in new_prvs.items():
        upstream_by_link[link] = _find_named_end_node_of_link(work.upstream, link, network) if work.upstream else None
    beside = {
        link: _find_named_end_node_of_link(work.beside, link, network) for link, work in new_prvs.items() if work.beside
    }
    closures = [link for link, work in works.items() if work.kind is WorkKind.CLOSE and not links.always_closed[link]]
    settings_m = {link: work.setting_m for link, work in works.items() if work.setting_m is not None}
    return SiteConstraints(
        upstream_by_prv_link=upstream_by_link,
        node_by_prv_link=beside,
        closures=frozenset(closures),
        settings_m=settings_m,
        is_whole_plan=requests.is_whole_plan,
        no_valve=no_valve,
        keep_open=keep_open,
        gate_valves=gate_valves,
        keeps_settings=requests.keeps_settings,
    )


def _require_settings_for_planned_prvs(works: list[RequestedWork], has_plan: bool) -> None:
    """Raise `InputError` unless there is a plan, and every new PRV has a setting."""
    links_with_setting = {work.link.id for work in works if work.setting_m is not None}
    for work in works:
        link = work.link
        if work.kind is WorkKind.PRV and link.id not in links_with_setting:
            raise InputError(error("no-settings-to-keep", file=link.file, line=link.line, option="--keep-settings"))
    if not has_plan:
        raise InputError(error("no-settings-to-keep", option="--keep-settings"))


def _map_requested_works_to_links(
    requested: tuple[RequestedWork, ...], network: Network, no_valve: frozenset[int], keep_open: frozenset[int]
) -> dict[int, RequestedWork]:
    """Return the first work requested for each link. Refuse one that is forbidden, or differs from an earlier one."""
    works: dict[int, RequestedWork] = {}
    for work in requested:
        (link,) = find_network_indices_of_ids([work.link], network.links.ids, "unknown-link")
        first = works.setdefault(link, work)
        forbidden_links = keep_open if work.kind is WorkKind.CLOSE else no_valve
        differs = first.kind is not work.kind or work.setting_m not in (None, first.setting_m)
        if link in forbidden_links or differs:
            raise work.link.fault("wishes-conflict")
        _require_link_suitable_for_work(work, link, network)
    return works


def _require_link_suitable_for_work(work: RequestedWork, link: int, network: Network) -> None:
    """Raise `InputError` if this kind of work cannot be done on this kind of link."""
    links = network.links
    if work.kind is WorkKind.RESET and not links.is_fixed_setting_prv[link]:
        raise work.link.fault("cannot-reset")
    if work.kind is WorkKind.PRV and not links.is_always_open_pipe_or_tcv[link]:
        raise work.link.fault("cannot-hold-valve")
    if work.kind is WorkKind.CLOSE and not (links.is_closable[link] or links.always_closed[link]):
        raise work.link.fault("cannot-close")


def _find_named_end_node_of_link(named_node: NamedElement, link: int, network: Network) -> int:
    """Return the number of a named node. Raise `InputError` if it is not an end of the link."""
    (node,) = find_network_indices_of_ids([named_node], network.nodes.ids, "unknown-node")
    ends = [int(network.links.start[link]), int(network.links.end[link])]
    if node not in ends:
        raise named_node.fault("not-an-end", link=network.links.ids[link], ends=network.nodes.select_ids(ends))
    return node
