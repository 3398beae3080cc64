"""A build in sentences, for the screen and the report alike."""

from __future__ import annotations

from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.study.results.build import Build


def built_sentence(build: Build, say: Translator) -> str:
    return say(
        "data.built", length=build.length_m / 1000, pipes=build.pipes, junctions=build.junctions, loops=build.loops
    )


def use_sentences(build: Build, say: Translator) -> list[str]:
    use, how = build.use, Phrase(f"allocation.{build.use.allocation}")
    if not use.total_lps:
        return []
    key = "data.use-billed" if use.billed_days else "data.use-given"
    found = [say(key, use=use.total_lps, accounts=use.accounts, days=use.billed_days, how=how)]
    if use.shared_locations:
        found.append(say("data.use-shared", accounts=use.accounts_sharing, locations=use.shared_locations))
    if use.accounts_unplaced:
        found.append(
            say("data.use-unplaced", count=use.accounts_unplaced, share=100 * use.unplaced_lps / use.total_lps)
        )
    return found
