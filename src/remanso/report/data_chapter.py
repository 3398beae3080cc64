"""What the report's chapter on the data shows of a build."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
import shapely

from remanso.arrays import Floats
from remanso.i18n import Translator
from remanso.report.review import remarks
from remanso.results.build import Build

_WIDTH, _MOST_HEIGHT, _MARGIN = 940, 640, 20
_LISTED_OF_A_KIND = 5
_MOST_DOTS = 3000


def data_chapter(build: Build, say: Translator) -> dict[str, Any]:
    assembly, found, seen = build._assembly, remarks(build._assembly, say), Counter[str]()
    listed = []
    for remark in (at for at in found if at.group == "doubts" and at.kind != "island"):
        seen[remark.kind] += 1
        listed += [remark] * (seen[remark.kind] <= _LISTED_OF_A_KIND)
    web, islands = assembly.model.web, [shape for island in assembly.islands for shape in island.shapes]
    low, high = shapely.total_bounds([*web.shapes, *islands]).reshape(2, 2)
    span = np.maximum(high - low, 1.0)
    scale = float(min((_WIDTH - 2 * _MARGIN) / span[0], (_MOST_HEIGHT - 2 * _MARGIN) / span[1]))
    height = round(span[1] * scale) + 2 * _MARGIN

    def on_page(xy: Floats) -> list[list[float]]:
        return ((xy - (low + high) / 2) * (scale, -scale) + (_WIDTH / 2, height / 2)).round(1).tolist()  # type: ignore[no-any-return]

    def outline(shapes: list[Any]) -> str:
        paths = (
            on_page(shapely.get_coordinates(shape))
            for shape in shapely.simplify(np.array(shapes, dtype=object), 0.5 / scale)
        )
        return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in path) for path in paths)

    def dots(group: str) -> list[tuple[list[float], str]]:
        own = [at for at in found if at.group == group and at.x is not None][:_MOST_DOTS]
        places = on_page(np.array([(at.x, at.y) for at in own]).reshape(-1, 2) * assembly.metres)
        return [(place, f"{at.text} ({at.node})") for place, at in zip(places, own, strict=True)]

    is_main = np.array([edge.size.mm or 0 for edge in web.edges]) >= 150
    bar_m = 10 ** np.floor(np.log10(_WIDTH / 4 / scale))
    return {
        "files": assembly.files,
        "listed": listed,
        "unlisted": seen.total() - len(listed),
        "size": (_WIDTH, height),
        "streets": outline(list(web.shapes[~is_main])),
        "mains": outline(list(web.shapes[is_main])),
        "islands": outline(islands),
        "repairs": "".join(f"M{x:g},{y:g}h0" for (x, y), _ in dots("repairs")),
        "doubts": dots("doubts"),
        "water": [(on_page(web.xy[node][None])[0], assembly.model.nodes[node]) for node in assembly.model.water],
        "bar": (float(bar_m), round(float(bar_m * scale), 1)),
    }
