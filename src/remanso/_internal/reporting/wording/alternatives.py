"""The alternatives to a proposal, and the ranking of towns, for the report and the screen alike."""

from __future__ import annotations

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.wording.study import payback
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study

_WORTH_COLUMNS = ("investment", "saved-day", "saved-share", "payback", "npv")
TRADE_OFF_COLUMNS = ("new-valves", "closure-count", *_WORTH_COLUMNS)
CONTROL_COLUMNS = ("control", "programmed", *_WORTH_COLUMNS)
RANKING_COLUMNS = ("town", "losses", "new-valves", *_WORTH_COLUMNS)


def _worth(investment: float, saving: LeakageSaving, say: Translator) -> list[str]:
    return [
        say.number(investment),
        say.number(saving.m3_per_day, 0 if abs(saving.m3_per_day) >= 100 else 1),
        say.number(saving.percent_of_leakage, 1),
        payback(saving.payback_years, say) if investment else "–",
        say.number(saving.net_present_value),
    ]


def trade_off_rows(study: Study, say: Translator) -> list[list[str]]:
    return [
        [
            f"({say('chart.proposed').lower()}) " * point.is_proposed + str(point.valves),
            str(point.closures),
            *_worth(point.investment, point.saving, say),
        ]
        for point in study.trade_off
    ]


def control_rows(study: Study, say: Translator) -> list[list[str]]:
    return [
        [
            say(f"control.{option.control}"),
            str(option.programmed_valves),
            *_worth(option.investment, option.saving, say),
        ]
        for option in study.controls
    ]


def ranking_rows(ranking: Ranking, say: Translator) -> list[list[str]]:
    return [
        [
            town.name,
            say.number(town.losses_percent) + " *" * town.losses_are_assumed,
            str(town.valves),
            *_worth(town.investment, town.saving, say),
        ]
        for town in ranking.towns
    ]


def reason(study: Study, say: Translator) -> str:
    """Why this point of the curve, and what the next one would bring."""
    curve, settings = study.trade_off, study.settings
    place, best = next((place, point) for place, point in enumerate(curve) if point.is_recommended)
    plan = Phrase("choice.plan", {"count": best.valves}) if best.valves else Phrase("choice.no-new-valve")
    richer = any(point.saving.net_present_value > best.saving.net_present_value + 1 for point in curve)
    basis = "net-benefit-controlled" if richer and settings.objective == "net-benefit" else settings.objective
    sentences = [say(f"choice.{basis}", plan=plan)]
    if place + 1 < len(curve):
        after = curve[place + 1]
        sentences.append(
            say(
                "choice.next",
                count=after.valves,
                water=after.saving.m3_per_day - best.saving.m3_per_day,
                cost=after.investment - best.investment,
                currency=study.currency,
            )
        )
    else:
        sentences.append(say("choice.at-limit" if best.valves == settings.max_valves else "choice.no-more"))
    proposed = next(point for point in curve if point.is_proposed)
    sentences.append(say("choice.other") if proposed is best else say("choice.as-asked", valves=proposed.valves))
    return " ".join(sentences)


def given_plan_verdict(study: Study, say: Translator) -> str | None:
    if (given := study.given_plan) is None:
        return None
    shares = {"given": given.saving.percent_of_leakage, "tuned": study.saving.percent_of_leakage}
    return say("choice.given-valid" if given.is_valid else "choice.given-invalid", **shares)
