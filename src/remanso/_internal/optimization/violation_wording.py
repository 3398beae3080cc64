"""This module puts a broken rule into words, with the elements that break it."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.i18n import Phrase
from remanso._internal.network.model import Network
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, RuleVerdict, Violation

_OF_PRESSURE = (Violation.PRESSURE, Violation.FIRE, Violation.GROWTH)


def describe_rule_violation(network: Network, verdict: RuleVerdict) -> Phrase:
    """Return a phrase that names the broken rule, its elements from the worst, and how far it is broken."""
    excess = verdict.excess
    if excess is None:
        return Phrase(f"breach.{verdict.violation}")
    slack = PRESSURE_SLACK_M if verdict.violation in _OF_PRESSURE else 0.0
    count = int((excess > slack).sum())
    worst_first = np.argsort(-excess.round(3), kind="stable")[:count]
    elements = network.links if verdict.violation is Violation.VELOCITY else network.nodes
    amount = float(excess.max())
    if verdict.violation is Violation.SHARE:
        amount *= 100
    return Phrase(f"breach.{verdict.violation}-at", {"names": elements.select_ids(worst_first), "amount": amount})
