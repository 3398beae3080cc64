"""Works that the engineer demands or forbids, and what already stands in the street."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from remanso._internal.common.arrays import Mask
from remanso._internal.common.findings import InputError, error
from remanso._internal.io.options.element_lists import NamedElement, locate, read_ids
from remanso._internal.io.options.option import flag_name
from remanso._internal.io.plan_file import RequestedWork, WorkKind, read_plan

if TYPE_CHECKING:
    from remanso._internal.network.model import Network


@dataclass(frozen=True)
class RequestedWorks:
    """By ID, before there is a network to find them in."""

    works: tuple[RequestedWork, ...] = ()
    is_whole_plan: bool = False
    no_valve: tuple[NamedElement, ...] = ()
    keep_open: tuple[NamedElement, ...] = ()
    gate_valves: tuple[NamedElement, ...] = ()
    keeps_settings: bool = False


@dataclass(frozen=True)
class SiteConstraints:
    """By the network's link numbers."""

    valves: Mapping[int, int | None] = field(default_factory=dict)
    """Links that must get a PRV, each with the node that water comes from if the engineer gave it."""
    beside: Mapping[int, int] = field(default_factory=dict)
    closures: frozenset[int] = frozenset()
    settings_m: Mapping[int, float] = field(default_factory=dict)
    is_whole_plan: bool = False
    """Nothing is to be added to these works."""
    no_valve: frozenset[int] = frozenset()
    """Links that get no PRV, and existing PRVs that keep their setting."""
    keep_open: frozenset[int] = frozenset()
    gate_valves: frozenset[int] = frozenset()
    """Pipes that have an isolation valve which the model does not show."""
    keeps_settings: bool = False
    """The whole plan is proposed as it was given, and not tuned."""

    @property
    def demands_works(self) -> bool:
        return bool(self.valves or self.closures)

    def has_gate(self, network: Network) -> Mask:
        """The links that can be closed with no new valve."""
        found = ~network.links.is_pipe
        found[list(self.gate_valves)] = True
        return found


def read_requested_works(given: Mapping[str, Any]) -> RequestedWorks:
    """Return the works that the options and the engineer's plan demand or forbid."""
    plan = given.get("plan")
    keeps_settings = bool(given.get("keep_settings"))

    def links(name: str) -> tuple[NamedElement, ...]:
        return read_ids(given.get(name), flag_name(name))

    works = [RequestedWork(WorkKind.PRV, link) for link in links("valve_at")]
    works += [RequestedWork(WorkKind.CLOSE, link) for link in links("close")]
    if plan is not None:
        works = read_plan(Path(plan)) + works
    has_setting = {work.link.id for work in works if work.setting_m is not None}
    unset = [work.link for work in works if work.kind is WorkKind.PRV and work.link.id not in has_setting]
    if keeps_settings and (unset or plan is None):
        file, line = (unset[0].file, unset[0].line) if unset else (None, None)
        raise InputError(error("no-settings-to-keep", file=file, line=line, option="--keep-settings"))
    return RequestedWorks(
        works=tuple(works),
        is_whole_plan=plan is not None,
        no_valve=links("no_valve_at"),
        keep_open=links("keep_open"),
        gate_valves=links("gate_valves"),
        keeps_settings=keeps_settings,
    )


def resolve_site_constraints(requests: RequestedWorks, network: Network) -> SiteConstraints:
    links = network.links
    no_valve, keep_open, gate_valves = (
        frozenset(locate(named, links.ids, "unknown-link"))
        for named in (requests.no_valve, requests.keep_open, requests.gate_valves)
    )
    works: dict[int, RequestedWork] = {}
    for work in requests.works:
        (link,) = locate([work.link], links.ids, "unknown-link")
        earlier = works.setdefault(link, work)
        forbidden = link in (keep_open if work.kind is WorkKind.CLOSE else no_valve)
        if forbidden or earlier.kind is not work.kind or work.setting_m not in (None, earlier.setting_m):
            raise work.link.fault("wishes-conflict")
        _refuse_if_unfit(work, link, network)
    valves = {link: work for link, work in works.items() if work.kind is WorkKind.PRV}
    if requests.is_whole_plan:
        no_valve |= set(np.flatnonzero(links.is_fixed_prv).tolist()) - works.keys()
    return SiteConstraints(
        valves={
            link: _end_of(work.upstream, link, network) if work.upstream else None for link, work in valves.items()
        },
        beside={link: _end_of(work.beside, link, network) for link, work in valves.items() if work.beside},
        closures=frozenset(
            link for link, work in works.items() if work.kind is WorkKind.CLOSE and not links.always_closed[link]
        ),
        settings_m={link: work.setting_m for link, work in works.items() if work.setting_m is not None},
        is_whole_plan=requests.is_whole_plan,
        no_valve=no_valve,
        keep_open=keep_open,
        gate_valves=gate_valves,
        keeps_settings=requests.keeps_settings,
    )


def _refuse_if_unfit(work: RequestedWork, link: int, network: Network) -> None:
    links = network.links
    if work.kind is WorkKind.RESET and not links.is_fixed_prv[link]:
        raise work.link.fault("cannot-reset")
    if work.kind is WorkKind.PRV and not links.is_open_conduit[link]:
        raise work.link.fault("cannot-hold-valve")
    if work.kind is WorkKind.CLOSE and not (links.is_closable[link] or links.always_closed[link]):
        raise work.link.fault("cannot-close")


def _end_of(named: NamedElement, link: int, network: Network) -> int:
    (node,) = locate([named], network.nodes.ids, "unknown-node")
    ends = [int(network.links.start[link]), int(network.links.end[link])]
    if node not in ends:
        raise named.fault("not-an-end", link=network.links.ids[link], ends=network.nodes.select_ids(ends))
    return node
