"""This module describes a built model in sentences, for the report and the terminal."""

from __future__ import annotations

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.study.results.build import Build


def describe_built_network_size(build: Build, say: Translator) -> str:
    """Say how long the built network is, and how many pipes, junctions and loops it has."""
    return say(
        "data.built", length=build.length_m / 1000, pipes=build.pipes, junctions=build.junctions, loops=build.loops
    )


def describe_demand_allocation(build: Build, say: Translator) -> list[str]:
    """Say how much water customers use and how it was allocated to junctions. With no use, the list is empty."""
    use = build.use
    if not use.total_lps:
        return []
    key = "data.use-billed" if use.billed_days else "data.use-given"
    allocation = Phrase(f"allocation.{use.allocation}")
    sentences = [say(key, use=use.total_lps, accounts=use.accounts, days=use.billed_days, how=allocation)]
    if use.shared_locations:
        sentences.append(say("data.use-shared", accounts=use.accounts_sharing, locations=use.shared_locations))
    if use.accounts_unplaced:
        unplaced_percent = 100 * use.unplaced_lps / use.total_lps
        sentences.append(say("data.use-unplaced", count=use.accounts_unplaced, share=unplaced_percent))
    return sentences
