"""What a calibration made of each class of pipes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate
from remanso._internal.calibration.pressure.uncertainty import FitUncertainty


@dataclass(frozen=True)
class PipeClass:
    """Means by length. Absolute roughness is in mm. A figure that is not decided follows the other pipes'."""

    min_diameter_mm: float
    max_diameter_mm: float
    length_m: float
    roughness_before: float
    roughness_after: float
    is_roughness_decided: bool
    minor_loss_before: float
    minor_loss_after: float
    is_minor_loss_decided: bool


def pipe_classes(fit: ParameterEstimate, trust: FitUncertainty) -> tuple[PipeClass, ...]:
    parameters, found = fit.parameters, []
    length, unit = fit.run.network.links.length_m[parameters.pipes], 1000 if parameters.headloss_formula == "D-W" else 1
    owner = parameters.group_class[parameters.pipe_group]
    for own in (owner == label for label in np.unique(owner)):
        share, mm = length * own / length[own].sum(), 1000 * parameters.diameter_m[own]
        friction, minor = (
            np.bincount(at, share, len(parameters)).astype(float)
            for at in (parameters.pipe_group, parameters.slices["minor"].start + parameters.size_band)
        )
        found.append(
            PipeClass(
                float(mm.min()),
                float(mm.max()),
                float(length[own].sum()),
                unit * float(share @ parameters.roughness),
                unit * float(share @ parameters.roughness_at(fit.values)),
                trust.is_decided(friction),
                float(share @ parameters.minor_loss),
                float(share @ parameters.minor_loss_at(fit.values)),
                trust.is_decided(minor),
            )
        )
    return tuple(sorted(found, key=lambda at: (at.min_diameter_mm, at.roughness_before)))
