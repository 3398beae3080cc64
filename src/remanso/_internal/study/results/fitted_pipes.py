"""This module sums up how a calibration changed the roughness and minor loss of each class of pipes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from remanso._internal.calibration.pressure.pressure_fit import ParameterEstimate
from remanso._internal.calibration.pressure.uncertainty import FitUncertainty
from remanso._internal.common.arrays import Mask


@dataclass(frozen=True)
class FittedPipeClass:
    """A pipe class holds the friction of a set of similar pipes, as means weighted by length."""

    min_diameter_mm: float
    max_diameter_mm: float
    length_m: float
    roughness_before: float
    """The roughness in the model's head loss formula. For Darcy-Weisbach it is in mm."""
    roughness_after: float
    is_roughness_decided: bool
    """Whether the logs determine the class's roughness. If they do not, it follows the other pipes'."""
    minor_loss_before: float
    """The minor loss coefficient K of one pipe."""
    minor_loss_after: float
    is_minor_loss_decided: bool
    """Whether the logs determine the class's minor loss, likewise."""


def summarise_fitted_friction_by_class(
    fit: ParameterEstimate, uncertainty: FitUncertainty
) -> tuple[FittedPipeClass, ...]:
    """Return each class of pipes before and after the fit, from the smallest diameter up."""
    class_of_pipe = fit.parameters.group_class[fit.parameters.pipe_group]
    classes = [
        _summarise_pipe_class_friction(fit, uncertainty, class_of_pipe == label) for label in np.unique(class_of_pipe)
    ]
    classes.sort(key=lambda pipe_class: (pipe_class.min_diameter_mm, pipe_class.roughness_before))
    return tuple(classes)


def _summarise_pipe_class_friction(
    fit: ParameterEstimate, uncertainty: FitUncertainty, in_class: Mask
) -> FittedPipeClass:
    parameters = fit.parameters
    length_m = fit.run.network.links.length_m[parameters.pipes]
    class_length_m = length_m[in_class].sum()
    length_share = length_m * in_class / class_length_m
    diameter_mm = 1000 * parameters.diameter_m[in_class]
    # Darcy-Weisbach roughness is held in metres, and reported in mm.
    roughness_scale = 1000 if parameters.headloss_formula == "D-W" else 1

    # The class's mean is a weighted sum of the fit's parameters, each weighing as much as the pipes that it governs.
    minor_loss_parameter = parameters.slices_by_parameter_type["minor"].start + parameters.size_band
    roughness_weights = np.bincount(parameters.pipe_group, length_share, len(parameters)).astype(float)
    minor_loss_weights = np.bincount(minor_loss_parameter, length_share, len(parameters)).astype(float)
    return FittedPipeClass(
        min_diameter_mm=float(diameter_mm.min()),
        max_diameter_mm=float(diameter_mm.max()),
        length_m=float(class_length_m),
        roughness_before=roughness_scale * float(length_share @ parameters.roughness),
        roughness_after=roughness_scale * float(length_share @ parameters.roughness_at(fit.values)),
        is_roughness_decided=uncertainty.is_determined_by_data(roughness_weights),
        minor_loss_before=float(length_share @ parameters.minor_loss),
        minor_loss_after=float(length_share @ parameters.minor_loss_at(fit.values)),
        is_minor_loss_decided=uncertainty.is_determined_by_data(minor_loss_weights),
    )
