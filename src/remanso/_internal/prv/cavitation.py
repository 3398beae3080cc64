"""This module grades cavitation by the bands of a valve's maker."""

from __future__ import annotations

from enum import StrEnum

from remanso._internal.prv.catalogue import ValveSize


class Cavitation(StrEnum):
    NONE = "none"
    MODERATE = "moderate"
    SEVERE = "severe"
    EXTREME = "extreme"


def cavitation_band(sigma: float, size: ValveSize) -> Cavitation:
    return list(Cavitation)[sum(sigma < bound for bound in size.sigma_bands)]
