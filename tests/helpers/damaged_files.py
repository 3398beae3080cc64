"""A small file of each kind that `build` reads, and ways to damage it."""

import json
import math
import re
import struct
import zipfile

import ezdxf
import shapely

from helpers.drawings import SQUARE, at, layer, lines, moved, polylines, raster, slope, study_file

WILD = (0, -1, math.nan, math.inf, -math.inf, 1e300, -1e300, 1e-300, 1e11, 99_999_999, 32_767)
PIPES = ("red.dxf", "r12.dxf", "bin.dxf", "red.shp", "red.zip", "red.gpkg", "red.geojson", "red.kml", "red.kmz")
TERRAINS = ("z.tif", "zip.tiff", "z.asc", "z.bil", "z.img", "z.xyz", "curvas.dxf", "curvas.gpkg")
SIDECARS = {"red.shx": "red.shp", "red.dbf": "red.shp", "red.prj": "red.shp", "red.cpg": "red.shp", "z.hdr": "z.bil"}


def write_samples(folder):
    """Each gives the square's 500 m of pipe, or the slope under it."""
    for name, version, form in (("red", "R2010", "asc"), ("r12", "R12", "asc"), ("bin", "R2010", "bin")):
        _plan(version).saveas(folder / f"{name}.dxf", fmt=form)
    fields = {"Diámetro": [160, 110, 63], "Material": ["PVC", "Fundición", "PEAD"], "Rugosidad": [140.0, 100.0, 150.0]}
    for name in ("red.shp", "red.gpkg"):
        layer(folder / name, lines(), **fields)
    in_degrees = moved(lines(), "EPSG:4326")
    features = [
        {"type": "Feature", "properties": {"Diámetro": 90}, "geometry": at.__geo_interface__} for at in in_degrees
    ]
    collection = json.dumps({"type": "FeatureCollection", "features": features}, indent=1, ensure_ascii=False)
    (folder / "red.geojson").write_text(collection, encoding="utf-8")
    (folder / "red.kml").write_text(_kml(in_degrees), encoding="utf-8")
    for name, parts in (("red.kmz", ["kml"]), ("red.zip", ["shp", "shx", "dbf", "prj"])):
        with zipfile.ZipFile(folder / name, "w", zipfile.ZIP_DEFLATED) as archive:
            for part in parts:
                archive.write(folder / f"red.{part}", f"red.{part}")
    _write_terrains(folder)


def _plan(version):
    document = ezdxf.new(version)
    space, pipe, valve = document.modelspace(), {"layer": "TUBERÍA 110"}, document.blocks.new("VALVULA")
    valve.add_circle((0, 0), 1)
    valve.add_arc((0, 0), 0.5, 0, 90)
    space.add_blockref("VALVULA", at((50, 0))[0]).grid((2, 1), (50, 0)).add_attrib("NOMBRE", "V1", at((50, 2))[0])
    space.add_line(*at(*SQUARE[0]), dxfattribs=pipe)
    space.add_polyline2d(at(*SQUARE[1]), dxfattribs=pipe)
    space.add_text("Ø110", dxfattribs={"insert": at((20, 2))[0]})
    if version == "R12":
        space.add_polyline3d(at(*SQUARE[2]), dxfattribs=pipe)
        return document
    polylines(space, SQUARE[2:], pipe["layer"])
    space.add_mtext("PVC 110", dxfattribs={"insert": at((150, 20))[0]})
    space.add_leader(at((150, 0), (150, 19)))
    space.add_spline(at((0, 50), (20, 80), (50, 90)))
    space.add_open_spline(at((0, 60), (20, 90), (50, 95), (60, 80)))
    space.add_ellipse(at((0, 150))[0], (30, 0), 0.5)
    space.add_lwpolyline([(*at((0, -50))[0], 0.5), (*at((90, -50))[0], 0)], format="xyb")
    return document


def _kml(shapes):
    paths = (" ".join(f"{x:.9f},{y:.9f},0" for x, y in shape.coords) for shape in shapes)
    marks = "".join(
        f"<Placemark>\n<name>Tubería PVC 110</name>\n<LineString><coordinates>\n{path}\n</coordinates></LineString>\n"
        "</Placemark>\n"
        for path in paths
    )
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}\n<Document>\n{marks}</Document>\n</kml>\n"


def _write_terrains(folder):
    for name in ("z.tif", "z.asc", "z.bil", "z.img"):
        raster(folder / name)
    raster(folder / "zip.tiff", compress="deflate", tiled=True, blockxsize=16, blockysize=16, bigtiff="yes")
    spots = at(*((x, y) for x in range(-50, 300, 50) for y in range(-50, 200, 50)))
    (folder / "z.xyz").write_text("".join(f"{x} {y} {slope(x, y):.2f}\n" for x, y in spots), encoding="ascii")
    levels, document = range(92, 116, 2), ezdxf.new("R12")
    contours = [[(*at(((z - 100 + 0.02 * y) / 0.05, y))[0], z) for y in (-100, 200)] for z in levels]
    for contour in contours:
        document.modelspace().add_polyline3d(contour, dxfattribs={"layer": "CURVAS"})
    document.saveas(folder / "curvas.dxf")
    layer(folder / "curvas.gpkg", list(shapely.linestrings(contours)))


def study_of(folder, name):
    name = SIDECARS.get(name, name)
    return study_file(folder, name) if name in PIPES else study_file(folder, "red.shp", f'terrain = "{name}"')


def spoilt(data, random):
    """With some of its bytes, lines or numbers changed. A drawing is changed mostly where it is read."""
    start = max(data.find(b"BLOCKS"), 0) if random.random() < 0.8 else 0
    end = data.find(b"OBJECTS", start) if start and b"OBJECTS" in data[start:] else len(data)
    if not start and random.random() < 0.3:
        end = min(end, 400)
    change = random.choice([_bytes, _word, _double] if b"\0" in data else [_bytes, _lines, _number, _number])
    part = data[start:end]
    for _ in range(random.choice([1, 1, 2, 5])):
        part = change(part, random) if part else part
    return data[:start] + part + data[end:]


def _put(data, place, new):
    return data[:place] + new + data[place + len(new) :]


def _used_place(data, random):
    return random.choice([place for place, byte in enumerate(data) if byte] or [0])


def _bytes(data, random):
    return _put(data, _used_place(data, random), random.randbytes(random.choice([1, 1, 4])))


def _word(data, random):
    return _put(data, _used_place(data, random) & ~1, random.choice([bytes(4), b"\xff" * 4, b"\xff\xff\xff\x7f"]))


def _double(data, random):
    coordinates = [found.start() for found in re.finditer(rb"(?s)(?=.{6}[\x00-\x70][\x40\x41])", data)]
    return _put(data, random.choice(coordinates or [0]), struct.pack("<d", random.choice(WILD)))


def _lines(data, random):
    rows = data.splitlines(keepends=True)
    place, count = random.randrange(len(rows)), random.choice([1, 2, 2, 8])
    rows[place : place + count] = rows[place : place + count] * random.choice([0, 2])
    return b"".join(rows)


def _number(data, random):
    numbers = list(re.finditer(rb"-?\d+\.\d+" if random.random() < 0.7 else rb"-?[\d.]+", data))
    start, end = random.choice(numbers).span() if numbers else (0, 0)
    return data[:start] + str(random.choice(WILD)).encode() + data[end:]
