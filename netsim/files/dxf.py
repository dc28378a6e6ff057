"""Reading the lines in a DXF drawing's model space, with each block placed where it is inserted."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import ezdxf
import ezdxf.path
import ezdxf.recover
import ezdxf.units
import numpy as np
from ezdxf.math import Matrix44, Vec3

from netsim._support.errors import InputError
from netsim.files.drawings import Stroke
from netsim.files.table import Table

_SAGITTA_M = 0.01  # the largest distance between a curve and a chord that replaces it
_MOST_INSERTS = 200_000
_CURVES = {"LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE"}
_ANNOTATIONS = {
    *("TEXT", "MTEXT", "ATTDEF", "ATTRIB", "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER"),
    *("MLEADER", "TOLERANCE", "POINT", "XLINE", "RAY", "VIEWPORT", "WIPEOUT", "ACAD_TABLE"),
}


def dxf_strokes(table: Table, path: Path, unit_m: float | None) -> Iterator[Stroke]:
    """Yield each line of a drawing in metres.

    `unit_m` overrides the drawing's own unit. Remarks and warnings are added to `table`.
    """
    try:
        document = _opened(table, path)
    except Exception as error:
        cause = str(error) or "it ends too soon"
        raise InputError(f"{path} is a broken DXF drawing, or not DXF at all: {cause}") from error
    unit_m = unit_m or _own_unit_m(table, document)
    walk = _Walk(path)
    yield from walk.strokes(document.modelspace(), Matrix44.scale(unit_m), "0", ())
    if walk.left_out:
        listed = ", ".join(f"{number} × {kind}" for kind, number in walk.left_out.items())
        table.warn(f"these entities are not lines on the floor, and were left out: {listed}")
    if walk.has_heights:
        table.remarks.append("the thickness to which lines are extruded taken as their height")


def _opened(table: Table, path: Path) -> Any:
    """Open a drawing, and repair it if it departs from the format. Refuse a truncated one."""
    try:
        return ezdxf.readfile(path)
    except (OSError, ezdxf.DXFStructureError):
        if not path.read_bytes().rstrip().endswith(b"EOF"):
            raise
    document, _ = ezdxf.recover.readfile(path)
    table.warn("it departs from the DXF format and was repaired, so check its floor plan")
    return document


def _own_unit_m(table: Table, document: Any) -> float:
    code = document.header.get("$INSUNITS", 0)
    if not code:
        table.remarks.append("it states no unit, and was taken as metres")
        return 1.0
    table.remarks.append(f"its unit is {ezdxf.units.unit_name(code).lower()}")
    # The library's factors for inches and feet are rounded.
    metres = ezdxf.units.InsertUnits.Meters
    return {1: 0.0254, 2: 0.3048}.get(code) or ezdxf.units.conversion_factor(code, metres)


class _Walk:
    """One pass through a drawing's entities and nested blocks."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._inserts = 0
        self._spelling: dict[str, str] = {}
        self.left_out: Counter[str] = Counter()
        self.has_heights = False

    def strokes(
        self, entities: Iterable[Any], to_metres: Any, outer_layer: str, blocks: tuple[str, ...]
    ) -> Iterator[Stroke]:
        """Yield the lines of some entities. `blocks` names their blocks, outermost first."""
        for entity in entities:
            kind = entity.dxftype()
            layer = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            if layer == "0":  # within a block, this layer stands for that of the insert
                layer = outer_layer
            layer = self._spelling.setdefault(layer.casefold(), layer)
            is_mesh = kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh)
            if kind == "INSERT":
                yield from self._inserted(entity, to_metres, layer, blocks)
            elif kind == "MLINE":
                yield from self.strokes(entity.virtual_entities(), to_metres, layer, blocks)
            elif kind in ("HATCH", "MPOLYGON"):
                yield from _flattened(ezdxf.path.from_hatch(entity), to_metres, layer, np.inf)
            elif kind in _CURVES and not is_mesh:
                height_m = self._height_m(entity, to_metres)
                yield from _flattened([ezdxf.path.make_path(entity)], to_metres, layer, height_m)
            elif kind not in _ANNOTATIONS:
                self.left_out[f"{kind} on {layer}"] += 1

    def _inserted(
        self, insert: Any, to_metres: Any, layer: str, blocks: tuple[str, ...]
    ) -> Iterator[Stroke]:
        name = insert.dxf.name
        block = insert.block()
        if block is None or name in blocks:
            fault = "is not defined" if block is None else "contains itself"
            raise InputError(f"{self._path} is a broken DXF drawing: the block {name!r} {fault}")
        if block.block.is_xref:
            self.left_out[f"the external reference {name}"] += 1
        self._inserts += insert.mcount
        if self._inserts > _MOST_INSERTS:
            raise InputError(
                f"{self._path} has over {_MOST_INSERTS:,} inserts; export only its walls"
            )
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            yield from self.strokes(block, copy.matrix44() @ to_metres, layer, (*blocks, name))

    def _height_m(self, entity: Any, to_metres: Any) -> float:
        """Return the height to which a line is extruded, which DXF calls its thickness."""
        thickness = entity.dxf.get("thickness", 0) if entity.dxf.is_supported("thickness") else 0
        if not thickness:
            return np.inf
        self.has_heights = True
        return abs(to_metres.transform_direction(Vec3(0, 0, thickness)).z)


def _flattened(
    paths: Iterable[Any], to_metres: Any, layer: str, height_m: float
) -> Iterator[Stroke]:
    """Yield paths as polylines in metres, with each curve approximated by chords."""
    for path in paths:
        for piece in filter(len, path.transform(to_metres).sub_paths()):
            # Where the unit is wrong, a curve may be kilometres long.
            size_m = np.ptp(np.array([each.xyz for each in piece.control_vertices()]), axis=0).max()
            points = piece.flattening(max(_SAGITTA_M, 1e-4 * size_m))
            points_m = np.array([(point.x, point.y) for point in points])
            if len(points_m) > 1:
                yield Stroke(points_m, layer, height_m)
