"""Finding the columns x, y and z of a table, and converting them to metres."""

import math
import re
from collections.abc import Mapping

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.files import columns, titles
from netsim.files.table import Table
from netsim.files.vocabulary import AXES, DEGREES, HEIGHTS, METRES, OTHER_LENGTHS, PLACE
from netsim.parameters.fields import check_real
from netsim.parameters.paths import parse_value

_HIGHEST_M = 50.0  # A node that is higher than this suggests a wrong unit.
_JOINED = re.compile(
    r"(?:pos|position|loc|coord|ue|ap)?([xyz])(?:pos|position|loc|coord|([cmk]?m))?"
)
_COMPASS = {"E": "x", "N": "y"}


def axis_of(title: str) -> str | None:
    """Return the axis that a title such as `ue_x` or `East (km)` names. `rot_z` names none."""
    said = _words(title)
    named = [axis for axis, names in AXES.items() if names.intersection(said)]
    return named[0] if len(named) == 1 and not titles.understand(said, PLACE).alien else None


def _words(title: str) -> list[str]:
    """Return a title's words, with `posx` read as x, and `xcm` as x and cm."""
    said: list[str] = []
    for word in titles.words(_COMPASS.get(title, title)):
        joined = _JOINED.fullmatch(word)
        said += [part for part in joined.groups() if part] if joined else [word]
    return said


def find_axes(table: Table) -> list[int]:
    """Return the columns titled as x, y and perhaps z, or an empty list if no title is an axis."""
    by_compass = _COMPASS.keys() <= set(table.header)
    titled = {j: t for j, t in enumerate(table.header) if by_compass or t not in _COMPASS}
    named: dict[str, list[int]] = {}
    for j, title in titled.items():
        axis = axis_of(title)
        if axis:
            named.setdefault(axis, []).append(j)
    if "x" not in named or "y" not in named:
        _refuse_degrees(table, [*table.header, table.name])
        mentions_axis = any(PLACE.names.intersection(_words(title)) for title in titled.values())
        if mentions_axis and not table.loose_header:
            raise lacks_axes(table)
        return []
    _refuse_degrees(table, [table.title(j) for each in named.values() for j in each])
    _refuse_rivals(table, named)
    axes = {axis: named[axis][0] for axis in "xyz" if axis in named}
    for axis, j in axes.items():
        meaning = titles.understand(_words(table.title(j)), PLACE)
        unit = unit_of(table, j) or "m"
        columns.doubt_title(table, j, meaning, f"{axis} in {unit}", f"{axis}_{unit}")
    if "z" not in axes:
        _doubt_missed_height(table)
    return list(axes.values())


def _refuse_rivals(table: Table, named: dict[str, list[int]]) -> None:
    """Refuse a table with several columns for one axis, such as true and estimated positions.

    The error offers the nth x column together with the nth y column.
    """
    axis = max(named, key=lambda each: len(named[each]))
    if len(named[axis]) == 1:
        return
    readings = {}
    for n in range(len(named[axis])):
        chosen = [each[min(n, len(each) - 1)] for each in named.values()]
        others = {j: "skip" for each in named.values() for j in each if j not in chosen}
        readings[table.retitling(others)] = ", ".join(map(table.called, chosen))
    rivals = " and ".join(map(table.called, named[axis]))
    raise table.ambiguous(f"{rivals} could each be {axis}", readings)


def _doubt_missed_height(table: Table) -> None:
    for j, title in enumerate(table.header):
        first, *rest = titles.words(title) or [""]
        if first in HEIGHTS and METRES.keys() >= set(rest):
            option = table.option(table.retitling({j: f"z_{rest[-1] if rest else 'm'}"}))
            table.warn(f"{table.called(j)} was left out. If it is the height, give {option}")


def lacks_axes(table: Table) -> InputError:
    """Return the error for a table whose header has no x and y."""
    return InputError(
        f"{table.source} needs columns x and y in metres, but its header is {list(table.header)}. "
        "Title them so, or give every column's title in the option columns="
    )


def _refuse_degrees(table: Table, names: list[str]) -> None:
    for name in names:
        joined = name.lower().startswith(("latlon", "lonlat"))
        if joined or DEGREES.intersection(titles.words(name)):
            raise InputError(
                f"{table.source}: {name!r} is in degrees of latitude or longitude. "
                "Positions are x and y in metres from the hall's corner, so project them first"
            )


def in_metres(table: Table, axes: list[int]) -> Floats:
    """Return the columns `axes` in metres, each converted from the unit in its title."""
    chosen = table.take(axes)
    chosen.refuse(~np.isfinite(chosen.numbers()), "is not a position")
    units = [unit_of(table, j) for j in axes]
    sizes_m = [METRES[unit or "m"] for unit in units]
    converted = set(sizes_m) != {1.0}
    if converted:
        table.remarks.append("converted to metres")
    if converted and None in units:
        unitless = table.called(axes[units.index(None)])
        table.warn(f"{unitless} has no unit, unlike the others, and was taken as metres")
    if set(units) == {None}:
        _doubt_preamble(table)
    for j, unit in zip(axes, units, strict=True):
        columns.doubt_unit(table, j, unit or "m", METRES)
    points_m = np.column_stack([columns.amounts(table, j) for j in axes]) * sizes_m
    points_m = in_the_hall(table, points_m)
    if len(axes) == 3 and not table.bare:
        _doubt_heights(table, axes[2], points_m, has_unit=units[2] is not None)
    return points_m


def in_the_hall(table: Table, points_m: Floats) -> Floats:
    """Return the points multiplied by the option `scale`, and counted from the option `origin`."""
    if "scale" in table.options:
        factor = parse_value("scale", table.options["scale"])
        table.remarks.append(f"coordinates multiplied by {factor}")
        points_m = points_m * check_real(f"{table.source}: scale", factor, positive=True)
    if "origin" in table.options:
        x_m, y_m = origin_m(table.options)
        table.remarks.append(f"counted from ({x_m:.10g}, {y_m:.10g}) m")
        # Rounding keeps a point on the hall's edge from ending up a hair outside it.
        points_m = np.round(points_m - [x_m, y_m, 0.0][: points_m.shape[1]], 9)
    return points_m


def origin_m(options: Mapping[str, str]) -> tuple[float, float]:
    """Return the point that a file's option `origin` makes the hall's corner."""
    text = options.get("origin", "0,0")
    try:
        x_m, y_m = map(float, text.split(","))
    except ValueError:
        x_m = y_m = math.nan
    if not math.isfinite(x_m + y_m):
        raise InputError(f"origin= takes x,y in metres, as in origin=120,45, not {text!r}")
    return x_m, y_m


def _doubt_preamble(table: Table) -> None:
    for word in titles.words(f"{table.preamble} {table.name}"):
        if METRES.get(word, 1) != 1 or word in DEGREES:
            table.warn(
                f"its title mentions {word!r}, but the numbers were taken as metres. "
                "A unit goes into the header"
            )
            return


def _doubt_heights(table: Table, j: int, points_m: Floats, has_unit: bool) -> None:
    heights_m = points_m[:, 2]
    _, depth_m, rise_m = np.ptp(points_m, axis=0)
    if heights_m.max() > _HIGHEST_M and not has_unit:
        table.warn(
            f"{table.called(j)} was taken as heights of up to {heights_m.max():g} m. "
            "Put its unit into its title, as in z_mm or z_m; a height is over the floor"
        )
    elif rise_m > 10 and rise_m > 10 * depth_m and not has_unit:
        table.warn(
            f"{table.called(j)} was taken as heights, which differ by {rise_m:g} m while y hardly "
            "changes. If y points up, as in a game engine, swap their titles"
        )


def unit_of(table: Table, j: int) -> str | None:
    """Return the unit of length in a column's title, or None if the title has none."""
    title = table.title(j)
    said = _words(title)
    units = [word for word in said if word in METRES or word in OTHER_LENGTHS]
    units += ["in"] if said[-1:] == ["in"] else []  # only as the last word is it inches
    unit = titles.bracketed(title) or (units[-1] if units else None)
    if unit is not None and unit not in METRES:
        raise InputError(f"{table.source}: {table.called(j)} is not in m, cm, mm, km or ft")
    return unit
