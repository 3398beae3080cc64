"""A broken rule in words, with the elements that break it."""

from __future__ import annotations

import numpy as np

from remanso._internal.common.i18n import Phrase
from remanso._internal.network.model import Network
from remanso._internal.optimization.rules import PRESSURE_SLACK_M, Verdict, Violation


def describe_violation(network: Network, verdict: Verdict) -> Phrase:
    if (excess := verdict.excess) is None:
        return Phrase(f"breach.{verdict.violation}")
    is_pressure = verdict.violation in (Violation.PRESSURE, Violation.FIRE, Violation.GROWTH)
    count = int((excess > PRESSURE_SLACK_M * is_pressure).sum())
    worst_first = np.argsort(-excess.round(3), kind="stable")[:count]
    names = (network.links if verdict.violation is Violation.VELOCITY else network.nodes).named(worst_first)
    amount = float(excess.max()) * (100 if verdict.violation is Violation.SHARE else 1)
    return Phrase(f"breach.{verdict.violation}-at", {"names": names, "amount": amount})
