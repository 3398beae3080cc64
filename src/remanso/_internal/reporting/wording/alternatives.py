"""This module words the alternatives to a proposal and the ranking of towns, for the report and the terminal."""

from __future__ import annotations

from remanso._internal.analysis.economics.saving_value import LeakageSaving
from remanso._internal.common.i18n import Phrase, Translator
from remanso._internal.reporting.wording.study import format_payback
from remanso._internal.study.results.plan.alternatives import TradeOffPoint
from remanso._internal.study.results.ranking import Ranking
from remanso._internal.study.results.study import Study

# These are the keys of column headers, in the message catalogue's group "report".
_COST_BENEFIT_COLUMNS = ("investment", "saved-day", "saved-share", "payback", "npv")
TRADE_OFF_COLUMNS = ("new-valves", "closure-count", *_COST_BENEFIT_COLUMNS)
CONTROL_COLUMNS = ("control", "programmed", *_COST_BENEFIT_COLUMNS)
RANKING_COLUMNS = ("town", "losses", "new-valves", *_COST_BENEFIT_COLUMNS)

_NPV_TOLERANCE = 1
"""Net present values that differ by no more than this, in the study's currency, count as equal."""


def prv_count_trade_off_rows(study: Study, say: Translator) -> list[list[str]]:
    """Return a row for the best plan with each number of new PRVs, with a label on the one that is proposed."""
    rows = []
    for point in study.trade_off:
        valves = str(point.valves)
        if point.is_proposed:
            valves = f"({say('chart.proposed').lower()}) {valves}"
        rows.append([valves, str(point.closures), *_cost_benefit_cells(point.investment, point.saving, say)])
    return rows


def prv_control_comparison_rows(study: Study, say: Translator) -> list[list[str]]:
    """Return a row for the proposal under each kind of PRV control."""
    return [
        [
            say(f"control.{option.control}"),
            str(option.programmed_valves),
            *_cost_benefit_cells(option.investment, option.saving, say),
        ]
        for option in study.controls
    ]


def town_ranking_rows(ranking: Ranking, say: Translator) -> list[list[str]]:
    """Return a row for each ranked town, with an asterisk on losses that were assumed."""
    rows = []
    for town in ranking.towns:
        losses = say.number(town.losses_percent)
        if town.losses_are_assumed:
            losses += " *"
        rows.append([town.name, losses, str(town.valves), *_cost_benefit_cells(town.investment, town.saving, say)])
    return rows


def _cost_benefit_cells(investment: float, saving: LeakageSaving, say: Translator) -> list[str]:
    """Return the cells of a plan's investment, water saved, share of leakage saved, payback and present value."""
    volume_decimals = 0 if abs(saving.m3_per_day) >= 100 else 1
    return [
        say.number(investment),
        say.number(saving.m3_per_day, volume_decimals),
        say.number(saving.percent_of_leakage, 1),
        format_payback(saving.payback_years, say) if investment else "–",
        say.number(saving.net_present_value),
    ]


def explain_recommended_prv_count(study: Study, say: Translator) -> str:
    """Explain why one point of the trade-off curve is recommended, and what the next point would bring."""
    curve = study.trade_off
    index = next(index for index, point in enumerate(curve) if point.is_recommended)
    recommended = curve[index]
    sentences = [_recommended_plan_sentence(study, recommended, say)]

    if index + 1 < len(curve):
        following = curve[index + 1]
        sentences.append(
            say(
                "choice.next",
                count=following.valves,
                water=following.saving.m3_per_day - recommended.saving.m3_per_day,
                cost=following.investment - recommended.investment,
                currency=study.currency,
            )
        )
    elif recommended.valves == study.settings.max_valves:
        sentences.append(say("choice.at-limit"))
    else:
        sentences.append(say("choice.no-more"))

    proposed = next(point for point in curve if point.is_proposed)
    if proposed is recommended:
        sentences.append(say("choice.other"))
    else:
        sentences.append(say("choice.as-asked", valves=proposed.valves))
    return " ".join(sentences)


def _recommended_plan_sentence(study: Study, recommended: TradeOffPoint, say: Translator) -> str:
    """Name the recommended plan and the criterion by which it is the best."""
    plan = Phrase("choice.plan", {"count": recommended.valves}) if recommended.valves else Phrase("choice.no-new-valve")
    npv_to_beat = recommended.saving.net_present_value + _NPV_TOLERANCE
    another_has_higher_npv = any(point.saving.net_present_value > npv_to_beat for point in study.trade_off)
    criterion = study.settings.objective
    if another_has_higher_npv and criterion == "net-benefit":
        # It is the best only among the plans that save as much as fixed outlets would.
        criterion = "net-benefit-controlled"
    return say(f"choice.{criterion}", plan=plan)


def describe_engineers_own_plan(study: Study, say: Translator) -> str | None:
    """Say whether the engineer's own plan keeps the rules, and compare its saving with the proposal's.

    Return None if no plan was given with its settings.
    """
    given = study.given_plan
    if given is None:
        return None
    key = "choice.given-valid" if given.is_valid else "choice.given-invalid"
    return say(key, given=given.saving.percent_of_leakage, tuned=study.saving.percent_of_leakage)
