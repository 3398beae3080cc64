"""This module grades cavitation by the bands of a valve's maker."""

from __future__ import annotations

from enum import StrEnum

from remanso._internal.prv.catalogue import ValveSize


class CavitationBand(StrEnum):
    """A cavitation band says how badly a valve cavitates. The bands are listed from the mildest."""

    NONE = "none"
    MODERATE = "moderate"
    SEVERE = "severe"
    EXTREME = "extreme"


def classify_cavitation_severity(sigma: float, size: ValveSize) -> CavitationBand:
    """Return the band in which a cavitation index falls for this valve."""
    limits_passed = sum(sigma < limit for limit in size.sigma_bands)
    return list(CavitationBand)[limits_passed]
