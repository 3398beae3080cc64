"""This module makes the files that the example town's utility would supply, and a study file that names them."""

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
from remanso._internal.common.i18n import Translator
from remanso._internal.common.standard_file_names import STUDY_FILE
from remanso._internal.common.units import LPS, SECONDS_PER_YEAR
from remanso._internal.examples.drawing import PIPE_LAYERS, make_example_town_dxf
from remanso._internal.examples.logs import PIPE_DEPTH_M, make_example_flow_and_pressure_logs
from remanso._internal.examples.supply_files import make_example_trunk_main_and_survey_files
from remanso._internal.examples.town import CRS, ExampleTown
from remanso._internal.io.study_file.schema import FORMAT
from remanso._internal.io.vocabulary import load_vocabulary_group

_TERRAIN_CELL_M = 20.0
_TERRAIN_MARGIN_M = 400
_HOME_M3_PER_MONTH = 21.0
_LOTS_PER_ROUTE = 200
"""A meter reader's route has this many lots."""
_UNSURVEYED_SHARE = 0.003
_TWO_METERS_SHARE = 0.01
_SHOP_SHARE = 0.05
_SHOP_USE_FACTOR = 3
"""A shop uses this many times as much as a home."""
_FIRST_ACCOUNT_NUMBER = 10_001
_HEADER_ROW = 2
"""The billing sheet has its title above this row, which is counted from 0."""


def make_example_town_input_files(town: ExampleTown, say: Translator) -> dict[str, bytes]:
    """Return, by file name, the town's drawing, terrain, customers, billing, logs, supply data and study file."""
    # The files share one random sequence, so each one's content depends on this order.
    rng = random.Random(1809)
    lot_xy = _place_customer_lots_along_streets(town, rng)
    return {
        "red.dxf": make_example_town_dxf(town),
        "terreno.tif": _make_example_terrain_geotiff(town),
        "clientes.geojson": _make_customer_locations_geojson(lot_xy, rng),
        "facturacion.xlsx": _make_example_billing_workbook(len(lot_xy), float(town.billed_lps.sum()), rng),
        **make_example_flow_and_pressure_logs(town, rng),
        **make_example_trunk_main_and_survey_files(town, rng, say),
        STUDY_FILE: _make_example_study_toml(town, say).encode("utf-8"),
    }


def _make_example_terrain_geotiff(town: ExampleTown) -> bytes:
    west, south = town.xy.min(axis=0).round(-2) - _TERRAIN_MARGIN_M
    east, north = town.xy.max(axis=0).round(-2) + _TERRAIN_MARGIN_M
    x = np.arange(west, east, _TERRAIN_CELL_M) + _TERRAIN_CELL_M / 2
    y = np.arange(north, south, -_TERRAIN_CELL_M) - _TERRAIN_CELL_M / 2
    cell_centres = np.dstack(np.meshgrid(x, y))
    ground_m = town.ground_m(cell_centres).round(2).astype("float32")
    transform = Affine(_TERRAIN_CELL_M, 0, west, 0, -_TERRAIN_CELL_M, north)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff", width=len(x), height=len(y), count=1, dtype="float32", crs=CRS, transform=transform
        ) as raster:
            raster.write(ground_m, 1)
        return bytes(memory.read())


def _place_customer_lots_along_streets(town: ExampleTown, rng: random.Random) -> Floats:
    """Return the lots' positions, set back from the pipes and as dense as the consumption along each street."""
    streets = town.ends[:-1]
    lot_count = round(town.billed_lps.sum() * LPS * SECONDS_PER_YEAR / 12 / _HOME_M3_PER_MONTH)
    street_weights = town.billed_lps[streets].sum(axis=1).tolist()
    lot_street = sorted(rng.choices(range(len(streets)), street_weights, k=lot_count))
    # Both are fractions of the street's length, and the setback is to either side.
    along, setback = np.array([(rng.uniform(0.12, 0.88), rng.choice((-0.1, 0.1))) for _ in lot_street]).T

    start = town.xy[streets[lot_street, 0]]
    direction = town.xy[streets[lot_street, 1]] - start
    perpendicular = direction[:, ::-1] * (-1, 1)
    return np.asarray(start + direction * along[:, None] + perpendicular * setback[:, None])


def _lot_billing_route_and_sequence(lot: int) -> tuple[int, int]:
    """Return the two numbers by which both the billing and the locations identify a lot."""
    route, position = divmod(lot, _LOTS_PER_ROUTE)
    return route + 1, 10 * (position + 1)


def _make_customer_locations_geojson(lot_xy: Floats, rng: random.Random) -> bytes:
    """Return the lots as a GPS survey would give them: in degrees, and without a few that were never visited."""
    to_degrees = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True)
    points = np.column_stack(to_degrees.transform(*lot_xy.T)).round(7)
    features = []
    for lot, point in enumerate(points.tolist()):
        if rng.random() <= _UNSURVEYED_SHARE:
            continue
        route, sequence = _lot_billing_route_and_sequence(lot)
        feature = {
            "type": "Feature",
            "properties": {"RUTA": route, "SECUENCIA": sequence},
            "geometry": {"type": "Point", "coordinates": point},
        }
        features.append(feature)
    return json.dumps({"type": "FeatureCollection", "features": features}).encode("ascii")


def _make_example_billing_workbook(lot_count: int, billed_lps: float, rng: random.Random) -> bytes:
    """Return a year's billing, with a row for each account and a column for each month. A few lots have two meters."""
    account_lots = []
    for lot in range(lot_count):
        account_lots.append(lot)
        if rng.random() < _TWO_METERS_SHARE:
            account_lots.append(lot)
    are_shops = [rng.random() < _SHOP_SHARE for _ in account_lots]
    volumes_m3 = _invent_monthly_billed_volumes_m3(are_shops, billed_lps, rng)

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2026, 1, 1)})
        sheet = book.add_worksheet("Consumos")
        sheet.write_string(0, 0, "Villa Ejemplo: consumo facturado en 2025 (m³)")
        months = [words[0].capitalize() for words in load_vocabulary_group("month").values()]
        header = ["Cuenta", "Ruta", "Secuencia", "Tarifa", *months]
        sheet.write_row(_HEADER_ROW, 0, header, book.add_format({"bold": True}))
        first_row = _HEADER_ROW + 1
        for account, monthly_m3 in enumerate(volumes_m3.tolist()):
            route, sequence = _lot_billing_route_and_sequence(account_lots[account])
            tariff = "Comercial" if are_shops[account] else "Residencial"
            cells = [_FIRST_ACCOUNT_NUMBER + account, f"{route:03d}", sequence, tariff, *monthly_m3]
            sheet.write_row(first_row + account, 0, cells)
        totals = ["Total", None, None, None, *volumes_m3.sum(axis=0).tolist()]
        sheet.write_row(first_row + len(account_lots), 0, totals)
    return content.getvalue()


def _invent_monthly_billed_volumes_m3(are_shops: list[bool], billed_lps: float, rng: random.Random) -> Floats:
    """Return twelve whole volumes for each account, scaled so that they add up to the town's billed use."""
    account_factors = []
    for is_shop in are_shops:
        tariff_factor = _SHOP_USE_FACTOR if is_shop else 1
        account_factors.append(rng.uniform(0.4, 1.6) * tariff_factor)
    month_factors = []
    for _ in are_shops:
        month_factors.append([rng.uniform(0.8, 1.2) for _month in range(12)])
    weights = np.array(account_factors)[:, None] * np.array(month_factors)
    volumes_m3: Floats = weights * billed_lps * LPS * SECONDS_PER_YEAR / weights.sum()
    return volumes_m3.round()


def _make_example_study_toml(town: ExampleTown, say: Translator) -> str:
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
