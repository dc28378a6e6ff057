"""Reading a floor plan in DXF or GeoJSON as straight segments in metres, each with its layer."""

import os
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import orjson

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, unknown
from netsim.files.axes import origin_m
from netsim.files.formats import contents, unpacking
from netsim.files.naming import FileName, split_name
from netsim.files.table import Table
from netsim.files.vocabulary import METRES
from netsim.parameters.fields import check_choice, check_real

UNNAMED = "wall"  # the material of a wall that names none
_MOST_SEGMENTS = 200_000
_UNITS_M = {name: METRES[name] for name in ("mm", "cm", "m", "km", "ft")} | {"in": 0.0254}
_SITE_DEGREES = 0.02  # about 2 km


class Stroke(NamedTuple):
    """One polyline of a drawing, in metres."""

    points_m: Floats  # n × 2
    layer: str
    height_m: float = np.inf
    loss_db: float = -1.0  # A negative value stands for the loss of the layer's material.


def is_drawing(given: Any) -> bool:
    """Return whether this is a drawing's file name, perhaps followed by a layer and options."""
    is_name = isinstance(given, str | os.PathLike)
    return is_name and bool(re.search(r"\.(dxf|dwg|geojson|json)(:|$)", os.fspath(given), re.I))


def read_drawing(name: Any) -> tuple[Table, list[str]]:
    """Read the drawing that is named as `FILE[:LAYER][:unit=UNIT][:origin=X,Y]`.

    Returns:
        A table with a row of x1, y1, x2, y2, the loss and the height for each straight segment,
        and each segment's layer.
    """
    file = split_name(name)
    for key in file.options:
        if key not in ("unit", "origin"):
            raise unknown(f"option for {file.path}", key, ("unit", "origin"))
    unit_m = None
    if "unit" in file.options:
        unit_m = _UNITS_M[check_choice("unit", file.options["unit"], tuple(_UNITS_M))]
    table = Table(str(file.path), np.empty((0, 6)), (), range(6), file=file)
    corner_m = origin_m(file.options)
    segments = []
    layers: list[str] = []
    with unpacking(file.path):
        for stroke in _strokes(table, file, unit_m):
            points_m = stroke.points_m - corner_m
            others = np.tile((stroke.loss_db, stroke.height_m), (len(points_m) - 1, 1))
            segments.append(np.column_stack([points_m[:-1], points_m[1:], others]))
            layers += [stroke.layer] * len(others)
            if len(layers) > _MOST_SEGMENTS:
                raise InputError(
                    f"{file.path} has over {_MOST_SEGMENTS:,} segments; export only its walls"
                )
    if not segments:
        raise InputError(" ".join([f"{file.path} has no lines.", *table.warnings]))
    rows = np.concatenate(segments)
    if not np.isfinite(rows[:, :4]).all():
        raise InputError(f"{file.path} has a coordinate that is not a finite number")
    if file.part is not None:
        is_wanted = np.array([layer.casefold() == file.part.casefold() for layer in layers])
        if not is_wanted.any():
            raise unknown(f"layer of {file.path}", file.part, dict.fromkeys(layers))
        rows = rows[is_wanted]
        layers = [layers[is_wanted.argmax()]] * len(rows)
    shared = {"remarks": table.remarks, "warnings": table.warnings, "options": file.options}
    table = Table(table.source, rows, range(len(rows)), range(6), file=file, **shared)  # type: ignore
    return table, layers


def _strokes(table: Table, file: FileName, unit_m: float | None) -> Iterator[Stroke]:
    suffix = file.path.suffix.lower()
    if suffix == ".dwg":
        raise InputError(f"{file.path} is in AutoCAD's own format; export it as DXF")
    if suffix == ".dxf":
        from netsim.files.dxf import dxf_strokes

        return dxf_strokes(table, file.path, unit_m)
    strokes = list(_geojson_strokes(table, file, unit_m or 1.0))
    if strokes and unit_m is None:
        points = np.concatenate([stroke.points_m for stroke in strokes])
        if np.ptp(points, axis=0).max() < _SITE_DEGREES and np.abs(points).max() <= 180:
            raise InputError(
                f"{file.path} seems to be in degrees of latitude and longitude. "
                "A floor plan is in metres from the hall's corner, so project it first"
            )
    return iter(strokes)


def _geojson_strokes(table: Table, file: FileName, unit_m: float) -> Iterator[Stroke]:
    import shapely

    text = contents(file.path)
    data = orjson.loads(text) if isinstance(text, str) else None
    if not isinstance(data, dict) or "type" not in data:
        raise InputError(f"{file.path} is not GeoJSON: its outermost object has no type")
    for number, feature in enumerate(data.get("features", [data]), 1):
        geometry = feature.get("geometry") if feature.get("type") == "Feature" else feature
        if geometry is None:
            continue
        where = f"{file.path}, feature {number}"
        given = feature.get("properties") or {}
        properties = {key.lower(): value for key, value in given.items() if value is not None}
        layer = str(properties.get("material", properties.get("layer", UNNAMED)))
        numbers = {
            key: check_real(f"{where}: {key}", properties[key])
            for key in ("height_m", "loss_db")
            if key in properties
        }
        for key in {"height", "loss"} & properties.keys():
            table.warn(
                f"the property {key!r} was left out; the known ones are height_m and loss_db"
            )
        try:
            shape = shapely.geometry.shape(geometry)
        except Exception as error:
            raise InputError(f"{where} has no valid geometry: {error}") from error
        for line in _lines(shape):
            yield Stroke(shapely.get_coordinates(line) * unit_m, layer, **numbers)


def _lines(shape: Any) -> Iterator[Any]:
    """Yield the lines and the rings in any shapely geometry. A point has none."""
    if hasattr(shape, "geoms"):
        for part in shape.geoms:
            yield from _lines(part)
    elif shape.geom_type == "Polygon":
        yield from _lines(shape.boundary)
    elif shape.length > 0:
        yield shape
