"""Where the map lies on the earth, for the street map that may be shown under it."""

from __future__ import annotations

import numpy as np

from remanso._internal.network import geometry
from remanso._internal.network.model import Network
from remanso._internal.reporting.figures.interactive_map import MapFrame


def to_mercator(network: Network, crs: str | None) -> list[float] | None:
    """The six terms, as a canvas takes them, from the map's units to EPSG:3857. Over a town, one such turn will do."""
    from pyproj import Transformer

    if crs is None or (drawing := geometry.lay_out_network(network)).is_schematic:
        return None
    frame, (low, high) = MapFrame(drawing.xy), (drawing.xy.min(axis=0), drawing.xy.max(axis=0))
    corners = (low + high) / 2 + (high - low).max() / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    earth = np.column_stack(Transformer.from_crs(crs, "EPSG:3857", always_xy=True).transform(*corners.T))
    if not np.isfinite(earth).all():
        return None
    own = np.column_stack([(corners - frame.origin) * frame.scale, np.ones(len(corners))])
    return [float(term) for term in np.linalg.lstsq(own, earth)[0].ravel()]
