"""Reading the corners of a polygon from a list of positions or from a drawing."""

from typing import Any

import numpy as np
import shapely

from netsim._support.arrays import frozen
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files.drawings import is_drawing, read_drawing
from netsim.files.notes import Note, noted
from netsim.files.positions import read_positions

_JOINED_M = 1e-4  # Ends of lines that are this close count as joined.


def read_outline(source: str, given: Any) -> Note:
    """Read a polygon's corners as rows of x and y in metres.

    For a drawing or one of its layers, the polygon is the boundary of all that the lines enclose.
    """
    if not is_drawing(given):
        note = read_positions(source, given)
        return note._replace(array=frozen(np.array(note.array[:, :2])))
    table, _ = read_drawing(given)
    lines = shapely.linestrings(table.values[:, :4].reshape(-1, 2, 2))
    rooms = shapely.polygonize(shapely.get_parts(shapely.union_all(lines, grid_size=_JOINED_M)))
    areas = shapely.get_parts(shapely.union_all(shapely.get_parts(rooms)))
    if len(areas) != 1 or areas[0].is_empty:
        raise InputError(
            f"{source} needs one closed outline, but the lines of {given} enclose "
            f"{count(int(np.count_nonzero(shapely.area(areas))), 'separate area')}. "
            "Draw it on a layer of its own, and name that layer, as in 'plan.dxf:OUTLINE'"
        )
    corners_m = shapely.get_coordinates(areas[0].exterior.simplify(0))[:-1]
    return noted(table, corners_m, f"an outline with {count(len(corners_m), 'corner')}")
