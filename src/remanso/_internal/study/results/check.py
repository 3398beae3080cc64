"""A checked model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from remanso._internal.analysis.model_checks.service_levels import ServiceLevel
from remanso._internal.common.findings import Finding
from remanso._internal.study.results.json_values import plain


@dataclass(frozen=True)
class Check:
    """What `remanso.check` returns. `conditions` is empty if the model does not run."""

    name: str
    lang: str
    junctions: int
    pipe_length_km: float
    conditions: tuple[ServiceLevel, ...]
    findings: tuple[Finding, ...]

    def to_dict(self) -> dict[str, Any]:
        """What `remanso check --json` prints."""
        return dict(plain(self, self.lang))
