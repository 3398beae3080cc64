"""The example town as its utility would hand it over: a drawing, terrain, customers, billing, logs and a study file."""

from __future__ import annotations

import io
import json
import random
from datetime import datetime

import numpy as np
import xlsxwriter
from pyproj import Transformer
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from remanso._internal.common.arrays import Floats
from remanso._internal.common.filenames import STUDY_FILE
from remanso._internal.common.i18n import Translator
from remanso._internal.common.units import LPS, SECONDS_PER_YEAR
from remanso._internal.examples.drawing import PIPE_LAYERS, drawing_bytes
from remanso._internal.examples.logs import PIPE_DEPTH_M, log_files
from remanso._internal.examples.supply import supply_files
from remanso._internal.examples.town import CRS, ExampleTown
from remanso._internal.io.study_file.schema import FORMAT
from remanso._internal.io.vocabulary import vocabulary

_CELL_M = 20.0
_HOME_M3_A_MONTH = 21.0
_LOTS_ON_A_ROUTE = 200


def handover_files(town: ExampleTown, say: Translator) -> dict[str, bytes]:
    chance = random.Random(1809)
    lots = _lots(town, chance)
    return {
        "red.dxf": drawing_bytes(town),
        "terreno.tif": _terrain(town),
        "clientes.geojson": _locations(lots, chance),
        "facturacion.xlsx": _billing(len(lots), float(town.billed_lps.sum()), chance),
        **log_files(town, chance),
        **supply_files(town, chance, say),
        STUDY_FILE: _study(town, say).encode("utf-8"),
    }


def _terrain(town: ExampleTown) -> bytes:
    (west, south), (east, north) = town.xy.min(axis=0).round(-2) - 400, town.xy.max(axis=0).round(-2) + 400
    x, y = np.arange(west, east, _CELL_M) + _CELL_M / 2, np.arange(north, south, -_CELL_M) - _CELL_M / 2
    ground = town.ground_m(np.dstack(np.meshgrid(x, y))).round(2).astype("float32")
    transform = Affine(_CELL_M, 0, west, 0, -_CELL_M, north)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff", width=len(x), height=len(y), count=1, dtype="float32", crs=CRS, transform=transform
        ) as raster:
            raster.write(ground, 1)
        return bytes(memory.read())


def _lots(town: ExampleTown, chance: random.Random) -> Floats:
    """Houses stand back from their street's pipe."""
    streets = town.ends[:-1]
    count = round(town.billed_lps.sum() * LPS * SECONDS_PER_YEAR / 12 / _HOME_M3_A_MONTH)
    chosen = sorted(chance.choices(range(len(streets)), town.billed_lps[streets].sum(axis=1).tolist(), k=count))
    start, end = town.xy[streets[chosen]].transpose(1, 0, 2)
    along, back = np.array([(chance.uniform(0.12, 0.88), chance.choice((-0.1, 0.1))) for _ in chosen]).T
    return np.asarray(start + (end - start) * along[:, None] + (end - start)[:, ::-1] * (-1, 1) * back[:, None])


def _code(lot: int) -> tuple[int, int]:
    return lot // _LOTS_ON_A_ROUTE + 1, 10 * (lot % _LOTS_ON_A_ROUTE + 1)


def _locations(lots: Floats, chance: random.Random) -> bytes:
    """From a GPS, so in degrees. A few lots were never visited."""
    degrees = np.column_stack(Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(*lots.T)).round(7)
    features = [
        {
            "type": "Feature",
            "properties": dict(zip(("RUTA", "SECUENCIA"), _code(lot), strict=True)),
            "geometry": {"type": "Point", "coordinates": point},
        }
        for lot, point in enumerate(degrees.tolist())
        if chance.random() > 0.003
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode("ascii")


def _billing(lots: int, billed_lps: float, chance: random.Random) -> bytes:
    """A few lots have two meters."""
    owners = [lot for lot in range(lots) for _ in range(1 + (chance.random() < 0.01))]
    is_shop = [chance.random() < 0.05 for _ in owners]
    size = np.array([chance.uniform(0.4, 1.6) * (1 + 2 * shop) for shop in is_shop])
    volumes = size[:, None] * np.array([[chance.uniform(0.8, 1.2) for _ in range(12)] for _ in owners])
    volumes = (volumes * billed_lps * LPS * SECONDS_PER_YEAR / volumes.sum()).round()
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2026, 1, 1)})
        sheet = book.add_worksheet("Consumos")
        sheet.write_string(0, 0, "Villa Ejemplo: consumo facturado en 2025 (m³)")
        months = [words[0].capitalize() for words in vocabulary("month").values()]
        sheet.write_row(2, 0, ["Cuenta", "Ruta", "Secuencia", "Tarifa", *months], book.add_format({"bold": True}))
        for account, (lot, shop, own) in enumerate(zip(owners, is_shop, volumes.tolist(), strict=True)):
            route, place = _code(lot)
            sheet.write_row(
                3 + account, 0, [10_001 + account, f"{route:03d}", place, "Comercial" if shop else "Residencial", *own]
            )
        sheet.write_row(3 + len(owners), 0, ["Total", None, None, None, *volumes.sum(axis=0).tolist()])
    return content.getvalue()


def _study(town: ExampleTown, say: Translator) -> str:
    return f"""\
# {say("draft.example")}
format = {FORMAT}
name = "Villa Ejemplo"
language = "{say.lang}"

[network]
pipes = "red.dxf"
layers = {json.dumps(PIPE_LAYERS, ensure_ascii=False)}
crs = "{CRS}"
terrain = "terreno.tif"
pipe_depth = "{PIPE_DEPTH_M} m"

[[network.sources]]
name = "Tanque"
at = {town.xy[-1].round(2).tolist()}
head = "{town.head_m} m"

[customers]
locations = "clientes.geojson"
billing = "facturacion.xlsx"
join_on = ["ruta", "secuencia"]

[measurements]
inflow = "macromedidor.csv"
pressures = "presiones.csv"
loggers = "registradores.csv"

[limits]
min_pressure = "15 m"
max_pressure = "60 m"

[design]
max_valves = 4

[demand]
people_per_account = 3.7
year = 2026
design_year = 2046
rate = "0.9%"
final_allowance = 180

[[tank]]
name = "Tanque"
volume = "2200 m3"

[[main]]
name = "Planta - Tanque"
file = "conduccion.csv"
readings = "aforos.csv"

[weir]
width = [0.40, 0.30]
head = [0.24, 0.19]
crest = 1.2
produced = "139 l/s"

[survey]
answers = "encuesta.csv"
population = 7300
error = "10%"
"""
