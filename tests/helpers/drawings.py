"""Small hand-overs for tests: drawings, layers and study files, written by other libraries than our readers."""

import json

import ezdxf
import numpy as np
import pyogrio
import rasterio
import shapely
from pyproj import Transformer
from rasterio.transform import Affine

import remanso
from remanso._internal.network.geometry import read_node_coordinates
from remanso._internal.network.inp.reader import read_and_repair_inp_network
from remanso._internal.study.results.build import built_model_behind_result

CRS = "EPSG:32717"
ORIGIN = np.array([700_000.0, 9_700_000.0])
SOURCE = '[[network.sources]]\nname = "S"\nat = [700000, 9700000]\nhead = "160 m"\n'
# A main from the source to a square of 100 m, which has one loop.
SQUARE = [[(0, 0), (100, 0)], [(100, 0), (200, 0), (200, 100)], [(200, 100), (100, 100), (100, 0)]]


def at(*points):
    return (np.array(points, dtype=float) + ORIGIN).tolist()


def dxf(path, draw, units=6, version="R2010"):
    document = ezdxf.new(version, units=units)
    draw(document.modelspace())
    document.saveas(path)
    return path


def polylines(space, lines=SQUARE, layer="PVC 110"):
    for line in lines:
        space.add_lwpolyline(at(*line), dxfattribs={"layer": layer})


def layer(path, shapes, crs=CRS, name=None, encoding=None, **fields):
    columns = [np.array(values, dtype=object if isinstance(values[0], str) else None) for values in fields.values()]
    kind = shapes[0].geom_type + " Z" * shapes[0].has_z
    options = {"layer": name, "geometry_type": kind, "crs": crs, "encoding": encoding}
    pyogrio.raw.write(path, shapely.to_wkb(shapes), columns, list(fields), **options)
    return path


def lines(paths=SQUARE):
    return [shapely.LineString(at(*path)) for path in paths]


def points(*places):
    return list(shapely.points(at(*places)))


def moved(shapes, crs):
    transformer = Transformer.from_crs(CRS, crs, always_xy=True)
    return list(shapely.transform(shapes, transformer.transform, interleaved=False))


def slope(x, y):
    return 100 + 0.05 * (x - ORIGIN[0]) - 0.02 * (y - ORIGIN[1])


def raster(path, ground=slope, spoil=None, nodata=-9999, **options):
    """Cells of 10 m from 100 m west and south of the origin. `spoil` changes the array, whose row 29 is y = 5."""
    x, y = np.meshgrid(np.arange(-95, 500, 10) + ORIGIN[0], np.arange(295, -100, -10) + ORIGIN[1])
    cells = ground(x, y).astype("float32")
    if spoil:
        spoil(cells)
    grid = {"width": 60, "height": 40, "transform": Affine(10, 0, ORIGIN[0] - 100, 0, -10, ORIGIN[1] + 300)}
    with rasterio.open(path, "w", count=1, dtype="float32", crs=CRS, nodata=nodata, **grid, **options) as file:
        file.write(cells, 1)
    return path


def study_file(folder, pipes="red.dxf", network="", rest="", source=SOURCE, crs=CRS):
    named = pipes if pipes[0] in "[{" else json.dumps(pipes)
    text = f"[network]\npipes = {named}\n{f'crs = {json.dumps(crs)}' if crs else ''}\n{network}\n{source}\n{rest}\n"
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def built(folder, *arguments, **options):
    return remanso.build(study_file(folder, *arguments, **options))


def network_of(build):
    return read_and_repair_inp_network(built_model_behind_result(build).inp_content, "model.inp")[0]


def by_place(build, column):
    """A column of the model's nodes, such as `elevation_m`, by each node's place from the origin."""
    network = network_of(build)
    values = network.base_demand_m3s * 1000 if column == "lps" else getattr(network.nodes, column)
    places = (read_node_coordinates(network) - ORIGIN).round().astype(int).tolist()
    return {tuple(xy): value for xy, value, own in zip(places, values, network.nodes.is_junction, strict=True) if own}


def lengths(build):
    return {size.nominal_mm: round(size.length_m, 1) for size in build.sizes}
