"""This module defines the result of checking a model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.findings import Finding
from remanso._internal.study.results.json_values import to_json_value


@dataclass(frozen=True)
class Check:
    """A check is what `remanso.check` returns: the model's size, its service levels and its faults."""

    name: str
    lang: str
    junctions: int
    pipe_length_km: float
    conditions: tuple[ServiceLevel, ...]
    """The pressures and velocities at peak hour, mean demand and night. It is empty if the model does not run."""
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return what `remanso check --json` prints."""
        return dict(to_json_value(self, self.lang))
