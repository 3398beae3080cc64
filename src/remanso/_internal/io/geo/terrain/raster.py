"""Ground heights from a raster, read tile by tile, with voids and spikes set aside."""

from __future__ import annotations

import math
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from numpy.lib.stride_tricks import sliding_window_view
from rasterio.errors import CRSError, RasterioError
from rasterio.windows import Window

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, assumption, error, note
from remanso._internal.common.units import DISTANCE, METRES_PER_FOOT, unit_key
from remanso._internal.io.geo import size_limits, truncation_check
from remanso._internal.io.geo.coordinate_system import Frame, credible, crs_name
from remanso._internal.io.geo.terrain.ascii_grid import plain_grid, refuse_broken_grid
from remanso._internal.io.geo.terrain.height_samples import Heights, TerrainFlaw, is_land

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA", ".hgt": "SRTMHGT", ".bil": "EHdr"}
"""Only formats that hold their own cells, and cannot point to other files or to the web."""
_IS_WHOLE = {"GTiff": truncation_check.is_whole_tiff, "HFA": truncation_check.is_whole_imagine}
_TILE, _PATCH = 512, 6
_POINTS_AT_ONCE = 100_000
_FEET = re.compile(r"f(oo|ee)?t|^pies?$")
"""GDAL passes on any spelling, such as "US survey foot" and "Foot_US"."""
_SRTM_CORNER = re.compile(r"(?i)[ns]\d{2}[ew]\d{3}(?!\d)")
_LEAST_SPIKE_M, _SPIKE_SPREADS = 6.0, 4.0
_ABOVE_SHORE_M = 10.0
_FEWEST_FOR_A_PLANE = 8


@dataclass(frozen=True)
class Raster:
    path: Path
    frame: Frame
    crs: str | None
    unit_m: float

    def __call__(self, xy: Floats) -> Heights:
        heights = Heights.unknown(len(xy))
        for first in range(0, len(xy), _POINTS_AT_ONCE):
            batch = slice(first, first + _POINTS_AT_ONCE)
            own = self._at(xy[batch])
            heights.ground_m[batch], heights.flaw[batch], heights.off_m[batch] = own.ground_m, own.flaw, own.off_m
        return heights

    def _at(self, xy: Floats) -> Heights:
        own = self.frame.to_crs(xy, self.crs, str(self.path)) if self.crs else xy / self.frame.metres
        with _opened(self.path) as dataset, np.errstate(all="ignore"):
            inverse = np.array(~dataset.transform).reshape(3, 3)[:2]
            cell = (own @ inverse[:, :2].T + inverse[:, 2])[:, ::-1]
            inside = np.flatnonzero(((cell >= 0) & (cell <= dataset.shape)).all(axis=1))
            corner = np.floor(cell[inside] - 0.5).astype(int)
            patches = (_patches(dataset, corner) * dataset.scales[0] + dataset.offsets[0]) * self.unit_m
        heights = Heights.unknown(len(xy))
        if len(inside):
            heights.ground_m[inside], heights.flaw[inside], heights.off_m[inside] = _sampled(
                patches, cell[inside] - 0.5 - corner
            )
        return heights


def open_raster(path: Path, crs: str | None, unit_m: float | None, frame: Frame, log: list[Finding]) -> Raster:
    with _opened(path) as dataset:
        if not _is_terrain(dataset):
            raise InputError(error("not-terrain", file=str(path)))
        _refuse_broken(dataset, path)
        crs, unit = _system(dataset, crs, path), unit_key(dataset.units[0] or "")
        declared = METRES_PER_FOOT if _FEET.search(unit) else DISTANCE.to_si.get(unit.replace("metre", "m") or "?")
        bounds, (width, _) = dataset.bounds, dataset.res
    is_degrees = max(map(abs, bounds)) <= 181 and width < 0.02
    if is_degrees and not frame.crs:
        raise InputError(error("crs-needed", file=str(path), crs=crs_name(crs) if crs else "WGS 84"))
    if is_degrees and not crs:
        crs = "EPSG:4326"
        log.append(assumption("degrees", file=str(path)))
    elif crs and not frame.crs:
        log.append(assumption("same-crs", file=str(path), crs=crs_name(crs)))
    elif crs:
        log += frame.shift_from(crs, str(path))
    if not unit_m and not declared and abs(frame.metres - 1) > 0.5:
        log.append(assumption("heights-in-metres", file=str(path)))
    log.append(note("raster-cells", file=str(path), size=width * (111_000 if is_degrees else frame.metres)))
    return Raster(path, frame, crs, unit_m or declared or 1.0)


def describe(path: Path) -> tuple[bool, str | None]:
    """Whether it can be terrain, and its coordinate system."""
    with _opened(path) as dataset:
        if is_terrain := _is_terrain(dataset):
            _refuse_broken(dataset, path)
        return is_terrain, _system(dataset, None, path)


def _system(dataset: Any, given: str | None, path: Path) -> str | None:
    """None for a local one, which says no more than that the unit is a metre."""
    crs = given or (dataset.crs.to_wkt() if dataset.crs else None)
    return credible(crs, np.reshape(dataset.bounds, (2, 2)), str(path))


def _is_terrain(dataset: Any) -> bool:
    """Not a photograph, a scan or a hillshade."""
    is_real = dataset.count in (1, 2) and not dataset.dtypes[0].startswith(("uint8", "complex"))
    return bool(is_real and not dataset.transform.is_identity)


def _refuse_broken(dataset: Any, path: Path) -> None:
    """Only the cells near the pipes are read, so a fault elsewhere would not show by itself."""
    cells = dataset.width * dataset.height
    if cells > size_limits.MOST_CELLS:
        raise InputError(error("too-many-cells", file=str(path), most=size_limits.MOST_CELLS))
    if math.prod(dataset.block_shapes[0]) * dataset.count > size_limits.MOST_CELLS_IN_A_TILE:
        raise InputError(error("tile-too-large", file=str(path), most=size_limits.MOST_CELLS_IN_A_TILE))
    is_placed = (np.abs(dataset.bounds) < size_limits.FARTHEST).all() and abs(dataset.transform.determinant) > 1e-20
    if not is_placed or (dataset.driver == "EHdr" and not _fits_its_header(dataset, path)):
        raise InputError(error("raster-unreadable", file=str(path)))
    if dataset.driver == "AAIGrid":
        refuse_broken_grid(Path(dataset.name), cells, str(path))
    else:
        dataset.read(1, window=Window(dataset.width - 1, dataset.height - 1, 1, 1))


def _fits_its_header(dataset: Any, path: Path) -> bool:
    """A BIL is bare cells, so its size is the only sign of a header that is not its own."""
    header = b"".join(Path(at).read_bytes() for at in dataset.files if at.lower().endswith(".hdr"))
    if not re.search(rb"(?i)byteorder", header):
        # GDAL would take one order, and ArcGIS the other.
        raise InputError(error("byte-order-missing", file=str(path)))
    skipped = sum(map(int, re.findall(rb"(?i)skipbytes\s+(\d{1,12})", header)))
    cell_bytes = dataset.count * np.dtype(dataset.dtypes[0]).itemsize
    return bool(0 <= path.stat().st_size - skipped - dataset.width * dataset.height * cell_bytes < dataset.height)


@contextmanager
def _named_tile(path: Path) -> Iterator[Path]:
    """Only its name says where an SRTM tile lies, and GDAL takes none that a browser has added "(1)" to."""
    if not (corner := _SRTM_CORNER.search(path.stem)):
        raise InputError(error("tile-renamed", file=str(path)))
    if corner[0] == path.stem:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        (copy := Path(folder, f"{corner[0]}.hgt")).write_bytes(text_files.read_bytes(path))
        yield copy


_AS_GDAL_NEEDS: dict[str, Callable[[Path], AbstractContextManager[Path]]] = {
    "AAIGrid": plain_grid,
    "SRTMHGT": _named_tile,
}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    driver = DRIVERS[path.suffix.lower()]
    try:
        with path.open("rb") as file:
            if driver in _IS_WHOLE and not _IS_WHOLE[driver](file):
                raise RasterioError
        with warnings.catch_warnings(), _AS_GDAL_NEEDS.get(driver, nullcontext)(path) as plain:
            warnings.simplefilter("ignore")
            with rasterio.Env(), rasterio.open(plain.absolute(), driver=driver) as dataset:
                yield dataset
    except (RasterioError, CRSError, UnicodeError, OSError):
        raise InputError(error("raster-unreadable", file=str(path))) from None


def _patches(dataset: Any, corner: Ints) -> Floats:
    """The cells around each point. Those of the edge are repeated beyond it."""
    steps = np.arange(_PATCH) - (_PATCH // 2 - 1)
    rows, columns = (np.clip(corner[:, axis, None] + steps, 0, dataset.shape[axis] - 1) for axis in (0, 1))
    patches = np.empty((len(corner), _PATCH, _PATCH))
    tiles = rows[:, 0] // _TILE * dataset.width + columns[:, 0] // _TILE
    for tile in np.unique(tiles):
        own = tiles == tile
        top, left = rows[own].min(), columns[own].min()
        window = Window(left, top, columns[own].max() - left + 1, rows[own].max() - top + 1)
        cells = dataset.read(1, window=window, masked=True).astype(float).filled(np.nan)
        patches[own] = cells[rows[own][:, :, None] - top, columns[own][:, None, :] - left]
    return patches


def _sampled(patches: Floats, offset: Floats) -> tuple[Floats, Ints, Floats]:
    """Bilinear between the four middle cells; where one is bad, from a plane through the good ones around."""
    middle = (slice(None), slice(2, 4), slice(2, 4))
    patches = np.where(is_land(patches), patches, np.nan)
    flaw = np.where(np.isnan(patches[middle]).any(axis=(1, 2)), TerrainFlaw.NO_DATA, TerrainFlaw.NONE)
    lowest = np.where(np.isnan(patches) | (patches == 0), np.inf, patches).min(axis=(1, 2))
    is_inland = np.isfinite(lowest).any() and np.percentile(lowest[np.isfinite(lowest)], 2) > _ABOVE_SHORE_M
    void = (patches == 0) & (is_inland | ((lowest > _ABOVE_SHORE_M) & np.isfinite(lowest)))[:, None, None]
    flaw[void[middle].any(axis=(1, 2))] = TerrainFlaw.ZERO
    patches[void] = np.nan

    around = sliding_window_view(patches, (5, 5), axis=(1, 2)).reshape(len(patches), 2, 2, -1)
    usual = _median(around)
    limit = np.maximum(_LEAST_SPIKE_M, _SPIKE_SPREADS * _median(np.abs(around - usual[..., None])))
    off = np.where(np.abs(patches[middle] - usual) > limit, patches[middle] - usual, 0.0)
    flaw[off.any(axis=(1, 2))] = TerrainFlaw.SPIKE

    down, across = (np.column_stack([1 - share, share]) for share in offset.T)
    ground = np.einsum("pr,pc,prc->p", down, across, patches[middle])
    places = np.indices((_PATCH, _PATCH)).reshape(2, -1).T - 2
    for point in np.flatnonzero(flaw):
        cells = patches[point].ravel()
        deviation = np.abs(cells - _median(cells))
        good = deviation <= max(_LEAST_SPIKE_M, _SPIKE_SPREADS * float(_median(deviation)))
        basis = np.column_stack([np.ones(good.sum()), places[good] - offset[point]])
        fits = good.sum() >= _FEWEST_FOR_A_PLANE and np.linalg.matrix_rank(basis) == 3
        ground[point] = np.linalg.lstsq(basis, cells[good])[0][0] if fits else np.nan
    return ground, flaw, np.abs(off).max(axis=(1, 2))


def _median(values: Floats) -> Floats:
    """Along the last axis, less NaN. NumPy's own is slow on many short rows, and warns of empty ones."""
    ordered, count = np.sort(values, axis=-1), np.isfinite(values).sum(axis=-1, keepdims=True)
    return np.take_along_axis(ordered, np.maximum(count - 1, 0) // 2, axis=-1)[..., 0]
