"""This module opens and checks an elevation raster, and reads from it only the cells that are needed."""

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
from rasterio.errors import CRSError, RasterioError
from rasterio.windows import Window

from remanso._internal.common import text_files
from remanso._internal.common.arrays import Floats, Ints
from remanso._internal.common.findings import Finding, InputError, assumption, error, note
from remanso._internal.common.units import DISTANCE, METRES_PER_FOOT, normalise_unit_spelling
from remanso._internal.io.geo import size_limits, truncation_check
from remanso._internal.io.geo.coordinate_system import ModelCoordinateFrame
from remanso._internal.io.geo.projections import crs_if_it_fits_coordinates, crs_name
from remanso._internal.io.geo.terrain.ascii_grid import ascii_grid_path_readable_by_gdal, validate_ascii_grid_cells
from remanso._internal.io.geo.terrain.ground_samples import GroundElevationSamples
from remanso._internal.io.geo.terrain.raster_interpolation import PATCH_CELLS, interpolate_ground_from_raster_cells

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".img": "HFA", ".hgt": "SRTMHGT", ".bil": "EHdr"}
"""GDAL's driver for each suffix. These formats hold their own cells, and cannot point to other files or the web."""
_TRUNCATION_CHECKS = {
    "GTiff": truncation_check.is_tiff_untruncated,
    "HFA": truncation_check.is_erdas_imagine_file_untruncated,
}
_TILE_CELLS = 512
"""The cells for all the points in a square this wide are read together."""
_POINTS_AT_ONCE = 100_000
_METRES_PER_DEGREE = 111_000
_FEET = re.compile(r"f(oo|ee)?t|^pies?$")
"""GDAL passes on any spelling of feet, such as "US survey foot" and "Foot_US"."""
_SRTM_CORNER = re.compile(r"(?i)[ns]\d{2}[ew]\d{3}(?!\d)")


@dataclass(frozen=True)
class RasterTerrain:
    """A raster terrain gives the ground at any points from an elevation raster, which it opens for each query."""

    path: Path
    frame: ModelCoordinateFrame
    crs: str | None
    """The raster's coordinate system, or None if it is taken to be the model's."""
    unit_m: float
    """The metres in one unit of its elevations."""

    def __call__(self, xy: Floats) -> GroundElevationSamples:
        """Return the ground at rows of X and Y in metres."""
        samples = GroundElevationSamples.unknown(len(xy))
        for first in range(0, len(xy), _POINTS_AT_ONCE):
            batch = slice(first, first + _POINTS_AT_ONCE)
            batch_samples = self._sample_elevations_at_points(xy[batch])
            samples.ground_m[batch] = batch_samples.ground_m
            samples.flaw[batch] = batch_samples.flaw
            samples.spike_m[batch] = batch_samples.spike_m
        return samples

    def _sample_elevations_at_points(self, xy: Floats) -> GroundElevationSamples:
        raster_xy = (
            self.frame.points_to_file_crs(xy, self.crs, str(self.path)) if self.crs else xy / self.frame.metres_per_unit
        )
        with _open_raster_dataset(self.path) as dataset, np.errstate(all="ignore"):
            inverse = np.array(~dataset.transform).reshape(3, 3)[:2]
            column_row = raster_xy @ inverse[:, :2].T + inverse[:, 2]
            row_column = column_row[:, ::-1]
            inside = np.flatnonzero(((row_column >= 0) & (row_column <= dataset.shape)).all(axis=1))
            # A cell's value holds at its centre.
            position = row_column[inside] - 0.5
            corner = np.floor(position).astype(int)
            patches_m = (
                _read_raster_cells_near_points(dataset, corner) * dataset.scales[0] + dataset.offsets[0]
            ) * self.unit_m
        samples = GroundElevationSamples.unknown(len(xy))
        if len(inside):
            inside_samples = interpolate_ground_from_raster_cells(patches_m, position - corner)
            samples.ground_m[inside] = inside_samples.ground_m
            samples.flaw[inside] = inside_samples.flaw
            samples.spike_m[inside] = inside_samples.spike_m
        return samples


def open_elevation_raster(
    path: Path, crs: str | None, unit_m: float | None, frame: ModelCoordinateFrame, findings: list[Finding]
) -> RasterTerrain:
    """Check an elevation raster and return it as a terrain.

    Args:
        path: The raster's file.
        crs: The coordinate system that the study gives for it, which goes before its own.
        unit_m: The metres in the unit that the study gives for its elevations, which goes before its own.
        frame: The model's coordinate system.
        findings: It is told the size of the cells, and what had to be assumed.
    """
    with _open_raster_dataset(path) as dataset:
        if not _is_elevation_raster(dataset):
            raise InputError(error("not-terrain", file=str(path)))
        _refuse_oversized_or_damaged_raster(dataset, path)
        crs = _raster_crs(dataset, crs, path)
        declared_unit_m = _raster_elevation_unit_m(dataset)
        bounds = dataset.bounds
        cell_width, _ = dataset.res
    is_degrees = max(map(abs, bounds)) <= 181 and cell_width < 0.02
    if is_degrees and not frame.crs:
        raise InputError(error("crs-needed", file=str(path), crs=crs_name(crs) if crs else "WGS 84"))
    if is_degrees and not crs:
        crs = "EPSG:4326"
        findings.append(assumption("degrees", file=str(path)))
    elif crs and not frame.crs:
        findings.append(assumption("same-crs", file=str(path), crs=crs_name(crs)))
    elif crs:
        findings += frame.describe_reprojection(crs, str(path))
    is_model_in_other_unit = abs(frame.metres_per_unit - 1) > 0.5
    if not unit_m and not declared_unit_m and is_model_in_other_unit:
        findings.append(assumption("heights-in-metres", file=str(path)))
    cell_width_m = cell_width * (_METRES_PER_DEGREE if is_degrees else frame.metres_per_unit)
    findings.append(note("raster-cells", file=str(path), size=cell_width_m))
    return RasterTerrain(path, frame, crs, unit_m or declared_unit_m or 1.0)


def raster_terrain_suitability_and_crs(path: Path) -> tuple[bool, str | None]:
    """Return whether a raster can be terrain, and its coordinate system. A damaged terrain is refused."""
    with _open_raster_dataset(path) as dataset:
        is_terrain = _is_elevation_raster(dataset)
        if is_terrain:
            _refuse_oversized_or_damaged_raster(dataset, path)
        return is_terrain, _raster_crs(dataset, None, path)


def _raster_crs(dataset: Any, given_crs: str | None, path: Path) -> str | None:
    """Return a raster's coordinate system, or None for a local one, which says only that the unit is a metre."""
    crs = given_crs
    if not crs and dataset.crs:
        crs = dataset.crs.to_wkt()
    return crs_if_it_fits_coordinates(crs, np.reshape(dataset.bounds, (2, 2)), str(path))


def _raster_elevation_unit_m(dataset: Any) -> float | None:
    """Return the metres in the unit that a raster declares for its values, or None if it declares no known one."""
    unit = normalise_unit_spelling(dataset.units[0] or "")
    if _FEET.search(unit):
        return METRES_PER_FOOT
    return DISTANCE.to_si.get(unit.replace("metre", "m") or "?")


def _is_elevation_raster(dataset: Any) -> bool:
    """Tell whether a raster is georeferenced and can hold elevations, unlike a photograph, a scan or a hillshade."""
    can_hold_elevations = dataset.count in (1, 2) and not dataset.dtypes[0].startswith(("uint8", "complex"))
    return bool(can_hold_elevations and not dataset.transform.is_identity)


def _refuse_oversized_or_damaged_raster(dataset: Any, path: Path) -> None:
    """Refuse a raster that is too large or damaged.

    Only the cells near the pipes are read, so a fault elsewhere would not show by itself.
    """
    cell_count = dataset.width * dataset.height
    if cell_count > size_limits.MAX_CELLS:
        raise InputError(error("too-many-cells", file=str(path), most=size_limits.MAX_CELLS))
    if math.prod(dataset.block_shapes[0]) * dataset.count > size_limits.MAX_CELLS_IN_A_TILE:
        raise InputError(error("tile-too-large", file=str(path), most=size_limits.MAX_CELLS_IN_A_TILE))
    has_plausible_bounds = (np.abs(dataset.bounds) < size_limits.LARGEST_COORDINATE).all()
    is_georeferenced = has_plausible_bounds and abs(dataset.transform.determinant) > 1e-20
    if not is_georeferenced or (dataset.driver == "EHdr" and not _bil_file_size_matches_header(dataset, path)):
        raise InputError(error("raster-unreadable", file=str(path)))
    if dataset.driver == "AAIGrid":
        validate_ascii_grid_cells(Path(dataset.name), cell_count, str(path))
    else:
        # Reading the last cell fails if the file was cut short.
        dataset.read(1, window=Window(dataset.width - 1, dataset.height - 1, 1, 1))


def _bil_file_size_matches_header(dataset: Any, path: Path) -> bool:
    """Tell whether a BIL file has the size that its header implies. It is bare cells, so there is no other sign."""
    header = b"".join(Path(name).read_bytes() for name in dataset.files if name.lower().endswith(".hdr"))
    if not re.search(rb"(?i)byteorder", header):
        # GDAL would take one order, and ArcGIS the other.
        raise InputError(error("byte-order-missing", file=str(path)))
    skipped_bytes = sum(map(int, re.findall(rb"(?i)skipbytes\s+(\d{1,12})", header)))
    cell_bytes = dataset.count * np.dtype(dataset.dtypes[0]).itemsize
    spare_bytes = path.stat().st_size - skipped_bytes - dataset.width * dataset.height * cell_bytes
    return bool(0 <= spare_bytes < dataset.height)


@contextmanager
def _srtm_tile_path_with_standard_name(path: Path) -> Iterator[Path]:
    """Yield the path of an SRTM tile, or of a temporary copy with the standard name if it was renamed.

    Only its name says where a tile lies, and GDAL takes none that a browser has added "(1)" to.
    """
    corner = _SRTM_CORNER.search(path.stem)
    if not corner:
        raise InputError(error("tile-renamed", file=str(path)))
    if corner[0] == path.stem:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="remanso-") as folder:
        copy = Path(folder, f"{corner[0]}.hgt")
        copy.write_bytes(text_files.read_input_file_bytes(path))
        yield copy


_PREPARE_FOR_GDAL: dict[str, Callable[[Path], AbstractContextManager[Path]]] = {
    "AAIGrid": ascii_grid_path_readable_by_gdal,
    "SRTMHGT": _srtm_tile_path_with_standard_name,
}


@contextmanager
def _open_raster_dataset(path: Path) -> Iterator[Any]:
    """Open a raster with the one driver for its suffix, and report any failure inside the block as an input error."""
    driver = DRIVERS[path.suffix.lower()]
    is_whole = _TRUNCATION_CHECKS.get(driver)
    prepare = _PREPARE_FOR_GDAL.get(driver, nullcontext)
    try:
        with path.open("rb") as file:
            if is_whole and not is_whole(file):
                raise RasterioError
        with warnings.catch_warnings(), prepare(path) as prepared_path:
            warnings.simplefilter("ignore")
            with rasterio.Env(), rasterio.open(prepared_path.absolute(), driver=driver) as dataset:
                yield dataset
    except (RasterioError, CRSError, UnicodeError, OSError):
        raise InputError(error("raster-unreadable", file=str(path))) from None


def _read_raster_cells_near_points(dataset: Any, corner: Ints) -> Floats:
    """Return the square of cells around each point, with those of the raster's edge repeated beyond it.

    `corner` has the row and column of the first of the four cells nearest to each point.
    """
    steps = np.arange(PATCH_CELLS) - (PATCH_CELLS // 2 - 1)
    rows = np.clip(corner[:, 0, None] + steps, 0, dataset.shape[0] - 1)
    columns = np.clip(corner[:, 1, None] + steps, 0, dataset.shape[1] - 1)
    patches = np.empty((len(corner), PATCH_CELLS, PATCH_CELLS))
    tiles = rows[:, 0] // _TILE_CELLS * dataset.width + columns[:, 0] // _TILE_CELLS
    for tile in np.unique(tiles):
        in_tile = tiles == tile
        tile_rows, tile_columns = rows[in_tile], columns[in_tile]
        top, left = tile_rows.min(), tile_columns.min()
        window = Window(left, top, tile_columns.max() - left + 1, tile_rows.max() - top + 1)
        cells = dataset.read(1, window=window, masked=True).astype(float).filled(np.nan)
        patches[in_tile] = cells[tile_rows[:, :, None] - top, tile_columns[:, None, :] - left]
    return patches
