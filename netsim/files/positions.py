"""Reading positions in metres, from columns of x, y and z or from complex numbers x + iy."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.limits import MAX_SENSORS
from netsim._support.wording import count
from netsim.files import titles, unused_columns
from netsim.files.axes import axis_of, find_axes, in_metres, in_the_hall, unit_of
from netsim.files.notes import Note, noted
from netsim.files.opening import as_table
from netsim.files.table import Table, could_be_ids, counts, whole
from netsim.files.vocabulary import FLOORS, GROUPS, METRES

_SITE_DEGREES = 0.02  # about 2 km
_TALLEST_M = 15.0  # a third column beyond this is more likely y than a height
_COMPLEX = re.compile(r"\d[-+].*\d[ij]\)?$")


def as_positions(source: str, given: Any) -> Floats:
    """Return rows of x, y and perhaps z in metres, from a file, a DataFrame or an array."""
    return read_positions(source, given).array


def read_positions(source: str, given: Any) -> Note:
    """Read positions as `as_positions` does, with their labels and a note on how they were read."""
    table = as_table(source, given, ("scale", "origin"))
    table = _with_numbered_header(_with_axes_as_columns(table))
    used = _complex_columns(table)
    if used:
        points = _from_complex(table, used)
    else:
        used = find_axes(table) or _unnamed_axes(table)
        points = in_metres(table, used)
    if len(points) > MAX_SENSORS:
        raise InputError(
            f"{table.source} has {len(points):,} positions, and the limit is {MAX_SENSORS:,}"
        )
    _doubt_degrees(table, points)
    labels = _labels(table, [j for j in range(table.width) if j not in used])
    spans = [
        f"{axis} {each.min():g} to {each.max():g} m"
        for axis, each in zip("xyz", points.T, strict=False)
    ]
    return noted(table, points, ", ".join([count(len(points), "position"), *spans]), labels)


def _doubt_degrees(table: Table, points: Floats) -> None:
    spread = np.ptp(points[:, :2], axis=0).max()
    sizes = np.abs(points[:, :2])
    if table.file and 0 < spread < _SITE_DEGREES and sizes.min() > 1 and sizes.max() <= 180:
        table.warn(
            f"all positions are within {spread:.2g} m of each other. "
            "Are they degrees? They must be metres"
        )


def _labels(table: Table, others: list[int]) -> list[str]:
    """Return the nodes' labels if one of the unused columns has them, and warn about the rest."""
    ids = [j for j in others if titles.names_ids(table.title(j))]
    ids = ids or [j for j in others if j == 0 or table.is_text(j)]
    for j in others:
        table.remarks.append(
            f"{table.called(j)} {'taken as labels' if j in ids[:1] else 'left out'}"
        )
    groups = unused_columns.titled(table, others, FLOORS | GROUPS)
    unused_columns.doubt_groups(table, groups, "as one floor of one site")
    for j in filter(table.is_text, others):
        labels = set(table.labels(j))
        roles = {titles.role_of_labels([label]) for label in labels}
        both_kinds = "ap" in roles and bool(roles & {"sensor", "s"})
        if both_kinds and len(labels) == 2:
            unused_columns.doubt_groups(table, [j], "as nodes of one kind")
        elif both_kinds:
            table.warn(f"{table.called(j)} names both APs and sensors, but all were taken alike")
    if not ids:
        return []
    node_labels = table.labels(ids[0])
    unused_columns.doubt_labels(table, node_labels)
    repeated = len(set(node_labels)) < len(node_labels)
    if repeated and len(ids) == 1 and titles.names_ids(table.title(ids[0])):
        table.warn("a row's label is repeated, but each row was taken as a node of its own")
    return node_labels


def _with_axes_as_columns(table: Table) -> Table:
    """Return the table transposed if its rows are labelled x and y, and otherwise unchanged."""
    if len(table.rows) > 3 or table.width < 2 or not table.is_text(0):
        return table
    axes = [axis_of(label) for label in table.labels(0)]
    if None in axes or len(set(axes)) < len(axes) or any(map(axis_of, table.header)):
        return table
    table.remarks.append("its rows are the axes")
    return Table(
        table.source,
        table.take(range(1, table.width)).numbers().T,
        rows=table.columns[1:],
        columns=table.rows,
        header=table.labels(0),
        name=table.name,
        preamble=table.preamble,
        file=table.file,
        options=table.options,
        turned=True,
        remarks=table.remarks,
        warnings=table.warnings,
    )


def _complex_columns(table: Table) -> list[int]:
    """Return the columns that hold x + iy."""
    if table.values.dtype.kind == "c":
        return list(range(table.width))
    words = (table.words.get(column, {}).values() for column in table.columns)
    columns = [j for j, cells in enumerate(words) if any(map(_COMPLEX.search, cells))]
    # In a row of positions, some may lack their iy.
    return list(range(table.width)) if len(columns) > 1 else columns


def _complex(table: Table, i: int, j: int) -> complex:
    if not np.isnan(table.values[i, j]):
        return complex(table.values[i, j])
    word = table.cell(i, j)
    try:
        return complex(word.replace("i", "j")) if re.search(r"\d", word) else np.nan
    except ValueError:
        return np.nan


def _from_complex(table: Table, columns: list[int]) -> Floats:
    cells = table.values
    if cells.dtype.kind != "c":
        parsed = [[_complex(table, i, j) for j in columns] for i in range(len(table.rows))]
        cells = np.array(parsed, dtype=complex)
    if min(cells.shape) > 1:
        raise InputError(
            f"{table.source} is a complex matrix, but positions as x + iy are one row or one column"
        )
    if not np.isfinite(cells).all():
        i, place = np.argwhere(~np.isfinite(cells))[0]
        j = columns[place]
        raise InputError(f"{table.where(i, j)}: {table.cell(i, j)!r} is not a position")
    table.remarks.append("read as x + iy")
    unit_m = METRES[unit_of(table, columns[0]) or "m"]
    return in_the_hall(table, np.column_stack([cells.real.ravel(), cells.imag.ravel()]) * unit_m)


def _with_numbered_header(table: Table) -> Table:
    """Return the table with a first row of 0, 1, … as its header, if pandas wrote that row.

    Such a row could also be a point, so an unclear case is refused or causes a warning.
    """
    if table.header or not table.file or len(table.rows) < 2:
        return table
    numeric = ~np.isnan(table.values[0])
    first = table.values[0, numeric].tolist()
    if first == [0] and table.cell(1, table.width - 1).endswith("j)"):
        return table.with_first_row_as_header()
    if first not in ([0, 1], [0, 1, 2]):
        return table
    corners = [table.cell(0, j) for j in np.flatnonzero(~numeric).tolist()]
    if any(corner == "" or titles.names_ids(corner) for corner in corners):
        return table.with_first_row_as_header()
    pointed = table.pointed
    written_as_titles = table.worksheet if pointed is None else not pointed[0].any()
    if corners or not written_as_titles:
        return table
    if pointed is not None and pointed[1:].all():
        return table.with_first_row_as_header()
    # pandas spells a whole column alike, and a grid has more points on these two lines.
    by_hand = pointed is not None and (pointed[1:].any(axis=0) != pointed[1:].all(axis=0)).any()
    on_grid = (table.values[1:, 0] == 0).sum() + (table.values[1:, 1] == 1).sum() >= 2
    if by_hand or on_grid:
        table.warn(
            f"row {table.rows[0]} was taken as a point. If it is pandas' header, replace it by x,y"
        )
        return table
    raise table.ambiguous(
        f"row {table.rows[0]} may be a point, or pandas' header, which you can replace by x,y",
        {table.choosing(dict(enumerate("xyz"[: table.width]))): f"{len(table.rows)} points"},
    )


def _unnamed_axes(table: Table) -> list[int]:
    """Return the numeric columns that do not hold ids, to be read in order as x, y and z."""
    if table.loose_header:
        table = replace(table, header=())
    columns = [j for j in range(table.indexed, table.width) if not table.is_text(j)]
    if table.header:
        columns = [j for j in columns if table.title(j) and not titles.names_ids(table.title(j))]
    if len(columns) == 4 and counts(table.values[:, columns[0]]):
        columns = columns[1:]
    if len(columns) not in (2, 3):
        doubt = (
            f"it has {len(columns)} columns of numbers; "
            "positions are x, y and maybe z, with a row for each node"
        )
        readings = {}
        if len(columns) > 3 and len(table.rows) > 3:
            names = ["id", *"xyz"] if could_be_ids(table.values[:, columns[0]]) else [*"xyz"]
            setting = table.choosing(dict(zip(columns, names, strict=False)))
            readings[setting] = f"{', '.join(names)} in the first of them"
        raise table.ambiguous(doubt, readings)
    worded = any(re.search(r"[^\W\d]", table.title(j)) for j in columns)
    if len(columns) == 3 and (table.file or worded):
        _rule_out_ids(table, columns)
    if worded:
        called = ", ".join(map(table.called, columns))
        table.warn(f"the header names no axis, so {called} were taken as x, y (and z)")
    return columns


def _rule_out_ids(table: Table, columns: list[int]) -> None:
    """Refuse or warn of three numeric columns that may be id, x and y instead of x, y and z."""
    first, second, third = table.values[:, columns].T
    if not could_be_ids(first) or (len(first) == 1 and third[0] <= _TALLEST_M and first[0] > 1):
        return
    with_ids = table.choosing(dict(zip(columns, ("id", "x", "y"), strict=True)))
    with_heights = table.choosing(dict(zip(columns, "xyz", strict=True)))
    # The third column is likely a height if it has few values, or small ones beside whole metres.
    level = len(np.unique(third)) <= len(third) / 2
    in_steps = len(first) > 1 and np.mean(np.diff(first) == 1) >= 0.5
    low = third.max() < min(_TALLEST_M, max(first.max(), second.max())) / 2
    in_whole_metres = low and whole(second).all() and not in_steps
    if counts(first) or not (level or in_whole_metres):
        readings = {
            with_ids: f"a first point at ({second[0]:g}, {third[0]:g})",
            with_heights: f"one at ({first[0]:g}, {second[0]:g}, {third[0]:g})",
        }
        raise table.ambiguous(f"{table.called(columns[0])} may be an id or x", readings)
    table.warn(
        f"the columns were taken as x, y, z. If the first holds ids, give {table.option(with_ids)}"
    )
