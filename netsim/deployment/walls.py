"""Walls and racks: their positions, their heights and their penetration losses."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, unknown
from netsim.files.notes import FromFiles, Note
from netsim.parameters.fields import checked, real
from netsim.parameters.lookup import folded, lookup

# The COST 231 multi-wall model's light and heavy walls, for 0.8 to 1.9 GHz.
DEFAULT_DB = {"light": 3.4, "plasterboard": 3.4, "heavy": 6.9, "brick": 6.9, "concrete": 6.9}
EVERY_OTHER = "*"  # stands for the materials that have no entry and no default
DRAWN_THICKNESS_M = 0.5
WRONG_UNIT = (
    "Is the plan's unit wrong? Some programs mark every drawing as being in inches or millimetres. "
    "Add the true unit to its name, as in 'plan.dxf:unit=m'"
)
_LOSS, _HEIGHT, _MATERIAL = 4, 5, 6  # the columns after x1, y1, x2 and y2
_MARGIN_M = 1.0  # outer walls may stand this far outside a hall
# Walls within this share of a hall's sides are suspect. Metres read as inches fill 0.025.
_TINY_SHARE = 0.04
_LARGEST_M = 2000.0  # a plan that spans more than this is probably not in metres


class Walls(FromFiles):
    """The walls and racks of a floor, each of which attenuates the links that cross it.

    A `Hall` converts its `walls` argument to this class. The materials "light" and "plasterboard"
    lose 3.4 dB by default, and "heavy", "brick" and "concrete" lose 6.9 dB. These are the values of
    the COST 231 multi-wall model for 0.8 to 1.9 GHz, as public implementations give them.
    docs/reference/buildings.md describes the files, and how crossings are counted.

    Args:
        rows: A .dxf or .geojson drawing, or a table as a file, a DataFrame or a list of rows. A
            table has the columns `x1_m, y1_m, x2_m, y2_m`, then `loss_db` or `material`, and
            optionally `height_m`. Once read, the field is an n × 7 array of the two ends, the loss
            (−1 to use the material's), the height (infinite if none is given) and the material's
            index in `materials`.
        materials: The names of the materials or layers. They are filled in when `rows` is read.
        thickness_m: The greatest distance in metres at which two parallel lines of one material
            count as the faces of one wall. By default it is 0.5 m for a drawing, and 0 for a table.
        height_m: A dict with the height in metres of each material or layer, for the walls that
            state no height of their own.

    Example:
        >>> walls = Walls([(5, 0, 5, 10, "brick"), (8, 0, 8, 6, "rack")], height_m={"rack": 4})
        >>> walls.segments({"rack": 10})[:, 4:].tolist()
        [[6.9, inf, 0.0], [10.0, 4.0, 1.0]]
    """

    rows: Any = dataclasses.field(kw_only=False)
    materials: Sequence[str] = ()
    thickness_m: float | None = real(None, most=10)
    height_m: Mapping[str, float] | None = lookup()

    def _check(self) -> None:
        note = self._read("rows", self._read_rows)
        self._put("materials", tuple(note.labels[0]))
        for name in self._strangers(self.height_m):
            raise unknown("material or layer in the walls' height_m:", name, self.materials)

    def _read_rows(self, given: Any) -> Note:
        if self.materials and isinstance(given, np.ndarray) and given.shape[1:] == (7,):
            return Note(given, None, labels=(self.materials,))  # as a run stored them
        from netsim.files.drawings import is_drawing
        from netsim.files.walls import read_walls

        if self.thickness_m is None and is_drawing(given):
            self._put("thickness_m", DRAWN_THICKNESS_M)
        return read_walls("deployment.walls", given)

    def segments(self, wall_db: Mapping[str, float] | None = None) -> Floats:
        """Return `rows` with every loss and height filled in, without the walls of 0 dB.

        Args:
            wall_db: The loss in dB of each material or layer, like a hall's `wall_db`.
        """
        rows = np.array(self.rows)
        material = rows[:, _MATERIAL].astype(int)
        losses_db = np.array([loss_of(name, wall_db) for name in self.materials], dtype=float)
        rows[:, _LOSS] = np.where(rows[:, _LOSS] < 0, losses_db[material], rows[:, _LOSS])
        lacking = np.unique(material[np.isnan(rows[:, _LOSS])])
        if len(lacking):
            raise _lacks_losses([self.materials[each] for each in lacking])
        heights_m = [entry_of(name, self.height_m, np.inf) for name in self.materials]
        has_height = np.isfinite(rows[:, _HEIGHT])
        rows[:, _HEIGHT] = np.where(has_height, rows[:, _HEIGHT], np.take(heights_m, material))
        return rows[rows[:, _LOSS] > 0]

    def check_fit(self, wall_db: Mapping[str, float] | None, bounds_m: Floats, what: str) -> None:
        """Raise an error or warn if a loss is missing, or if the walls do not fit the floor.

        Args:
            wall_db: The loss in dB of each material or layer.
            bounds_m: The floor's lowest x and y and its highest x and y, in metres.
            what: The floor's name in messages.
        """
        by_material = self.open_materials
        is_complete = all(entry_of(name, wall_db, None) is not None for name in by_material)
        for name in self._strangers(wall_db):
            if name.lower() in DEFAULT_DB:
                continue
            error = unknown("material or layer in wall_db:", name, self.materials)
            if not is_complete:  # the entry may have been meant for a wall that now lacks it
                raise error
            self._warn_once("rows", f"{error} It has no effect")
        ends_m = self.segments(wall_db)[:, :4].reshape(-1, 2, 2)
        if len(ends_m):
            self._warn_once("rows", _misfit(ends_m, np.reshape(bounds_m, (2, 2)), what))
        if self.thickness_m is None and len(ends_m):
            from netsim.deployment.faces import doubt_faces

            self._warn_once("rows", doubt_faces(self.segments(wall_db), DRAWN_THICKNESS_M))

    @property
    def open_materials(self) -> list[str]:
        """The materials of the walls that state no loss, and so take it from their material."""
        places = np.unique(self.rows[self.rows[:, _LOSS] < 0, _MATERIAL])
        return [self.materials[int(place)] for place in places]

    def _strangers(self, entries: Mapping[str, float] | None) -> list[str]:
        """Return the keys of `entries` that name none of these walls' materials."""
        known = {EVERY_OTHER, *map(folded, self.materials)}
        return [name for name in entries or () if folded(name) not in known]


def entry_of(material: str, entries: Mapping[str, float] | None, default: Any) -> Any:
    """Return a material's entry in a dict, ignoring case. The later of two matches wins."""
    by_name = {folded(name): value for name, value in (entries or {}).items()}
    return by_name.get(folded(material), default)


def loss_of(material: str, wall_db: Mapping[str, float] | None) -> float | None:
    """Return a material's loss in dB: its entry, or else its default, or else the "*" entry."""
    default_db = DEFAULT_DB.get(folded(material), entry_of(EVERY_OTHER, wall_db, None))
    return entry_of(material, wall_db, default_db)


def _lacks_losses(materials: list[str]) -> InputError:
    from netsim.files.drawings import UNNAMED

    listed = ", ".join(map(repr, materials[:30]))
    if UNNAMED in materials:
        listed += f" ({UNNAMED!r} stands for walls that name neither a loss nor a material)"
    return InputError(
        f"deployment.walls has a material or layer whose loss is unknown: {listed}. Give it in dB "
        f"in deployment.wall_db, as in wall_db={{{materials[0]!r}: 6.9}}. A loss of 0 leaves a "
        f"layer out, and '{EVERY_OTHER}' stands for all other layers. "
        f"These have defaults: {', '.join(DEFAULT_DB)}. Such a name may stand in place of a number"
    )


def _misfit(ends_m: Floats, bounds_m: Floats, what: str) -> str | None:
    """Raise an error or return a warning if the walls seem to have a wrong unit or origin.

    `ends_m` has the shape n walls × 2 ends × 2 coordinates.
    """
    low_m = ends_m.min(axis=(0, 1))
    high_m = ends_m.max(axis=(0, 1))
    span_m = (high_m - low_m).max()
    size_m = bounds_m[1] - bounds_m[0]
    before = ends_m.max(axis=1) < bounds_m[0] - _MARGIN_M
    beyond = ends_m.min(axis=1) > bounds_m[1] + _MARGIN_M
    outside = (before | beyond).any(axis=1)
    extent = (
        f"the walls reach from ({low_m[0]:g}, {low_m[1]:g}) to ({high_m[0]:g}, {high_m[1]:g}) m, "
        f"and {what} is {size_m[0]:g} m × {size_m[1]:g} m"
    )
    remedy = "For a drawing, add the unit to its name, as in 'plan.dxf:unit={}'"
    in_millimetres = (
        f"{extent}. Is the plan in millimetres or centimetres? {remedy.format('mm')}; "
        "for a table, put it into the titles, as in x1_mm"
    )
    if span_m > 10 * size_m.max() and outside.mean() >= 0.5:
        raise InputError(in_millimetres)
    if outside.all():
        raise InputError(
            f"{extent}, so no wall is within it. If a drawing has another origin, name the point "
            f"that is to be (0, 0), in metres, as in 'plan.dxf:origin={low_m[0]:.10g},"
            f"{low_m[1]:.10g}'"
        )
    if span_m > _LARGEST_M:
        return in_millimetres
    if is_tiny(ends_m, size_m):
        return f"{extent}. {WRONG_UNIT}"
    return None


def is_tiny(points_m: Floats, size_m: Any) -> bool:
    """Return whether the points fill so small a corner of a hall that their unit is suspect."""
    return bool((np.abs(points_m) < np.multiply(_TINY_SHARE, size_m)).all())


def walls_field() -> Any:
    """Return a field that accepts `Walls`, anything that they can be read from, or None."""

    def check(name: str, given: Any) -> Walls | None:
        if isinstance(given, Walls):
            return given
        if not isinstance(given, str | os.PathLike) and not hasattr(given, "__len__"):
            raise InputError(f"{name} must be a file, a frame or rows of walls, not {given!r}")
        is_empty = not isinstance(given, str | os.PathLike) and len(given) == 0
        return None if is_empty else Walls(given)

    return checked(None, check, reads=True)
