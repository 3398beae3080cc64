"""A valve catalogue lists the models and diameters from which a station is chosen."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class ValveSize:
    """A valve size is one model of PRV in one nominal diameter, with its maker's data."""

    model: str
    dn_mm: float
    kv_m3h_bar: float
    """This is the flow coefficient of the valve when it is wide open."""
    rated_m3s: float | None
    """This is the maker's highest continuous flow, or None if the maker gives none."""
    offers_trim: bool
    """This says whether the valve can be had with anti-cavitation trim."""
    min_drop_m: float
    """The valve needs this pressure drop to regulate."""
    sigma_bands: tuple[float, ...]
    """Below these three cavitation indices, cavitation is moderate, severe, and a matter for the maker."""
    has_own_bands: bool
    """This says whether the catalogue gives those indices, which are otherwise the default ones."""
    stroke_curve: tuple[tuple[float, float], ...]
    """Each pair is an opening and its share of the full Kv. With no pairs, the two are taken to be equal."""

    @property
    def maker(self) -> str:
        """Return the maker's name, which is the first word of the model's."""
        return self.model.split()[0]


ValveCatalogue = tuple[ValveSize, ...]
