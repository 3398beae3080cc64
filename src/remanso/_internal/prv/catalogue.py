"""A valve catalogue lists the models and diameters from which a station is chosen."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class ValveSize:
    model: str
    dn_mm: float
    kv_m3h_bar: float
    rated_m3s: float | None
    """The maker's continuous flow."""
    offers_trim: bool
    min_drop_m: float
    sigma_bands: tuple[float, ...]
    """Below these, cavitation is moderate, severe, and a matter for the maker."""
    has_own_bands: bool
    stroke_curve: tuple[tuple[float, float], ...]
    """Pairs of opening and share of the full Kv. Empty if the two are taken to be equal."""

    @property
    def maker(self) -> str:
        return self.model.split()[0]


Catalogue = tuple[ValveSize, ...]
