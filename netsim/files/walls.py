"""Reading walls from a table or a drawing: each one's ends, loss or material, and height."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.files import columns, titles, unused_columns
from netsim.files.axes import find_axes, in_metres, unit_of
from netsim.files.drawings import UNNAMED, is_drawing, read_drawing
from netsim.files.notes import Note, noted
from netsim.files.opening import as_table
from netsim.files.table import MISSING, Table
from netsim.files.vocabulary import FLOORS, METRES
from netsim.parameters.lookup import folded

_ENDS = ({"1", "start", "from"}, {"2", "end", "to"})
_NAMES = {
    "loss_db": {"loss", "attenuation", "db"},
    "material": {"material", "layer"},
    "height_m": {"height"},
}
_BLANK = {"nan", "inf", *MISSING}


def read_walls(source: str, given: Any) -> Note:
    """Read the `rows` of a `Walls`. The note's labels are the names of the materials."""
    if is_drawing(given):
        table, materials = read_drawing(given)
        rows = table.values
    else:
        table = _as_table(source, given)
        rows, materials = _from_table(table)
    has_length = (rows[:, :2] != rows[:, 2:4]).any(axis=1)
    if not has_length.any():
        raise InputError(f"{table.source} has no wall whose two ends differ")
    rows = rows[has_length]
    spelling: dict[str, str] = {}
    names = [spelling.setdefault(folded(name), name) for name in compress(materials, has_length)]
    place_of = {name: place for place, name in enumerate(dict.fromkeys(names))}
    x_m = rows[:, [0, 2]]
    y_m = rows[:, [1, 3]]
    summary = (
        f"{count(len(rows), 'wall segment')} ({unused_columns.some(list(place_of))}), "
        f"x {x_m.min():g} to {x_m.max():g} m, y {y_m.min():g} to {y_m.max():g} m"
    )
    rows = np.column_stack([rows, [place_of[name] for name in names]])
    return noted(table, rows, summary, list(place_of))


def _as_table(source: str, given: Any) -> Table:
    """Return walls as a table. Rows in memory may mix numbers and names, be ragged, or be dicts."""
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "iloc"):
        import pandas as pd

        try:
            given = pd.DataFrame(given if isinstance(given, Mapping | np.ndarray) else _even(given))
        except (TypeError, ValueError) as error:
            raise InputError(f"{source} must be rows of walls: {error}") from error
    return as_table(source, given)


def _even(rows: Any) -> list[Any]:
    """Return the rows, with the shorter ones padded with NaN."""
    rows = list(rows)
    if not rows or any(type(row) not in (list, tuple) for row in rows):
        return rows
    width = max(map(len, rows))
    return [[*row, *[np.nan] * (width - len(row))] for row in rows]


def _from_table(table: Table) -> tuple[Floats, list[str]]:
    """Return rows of x1, y1, x2, y2, the loss (−1 if none) and the height, and the materials."""
    ends = _find_ends(table)
    if ends:
        at = _find_others(table)
    elif table.header and not table.loose_header or not 4 <= table.width <= 6:
        raise InputError(
            f"{table.source} needs the columns x1_m, y1_m, x2_m and y2_m, then loss_db or "
            f"material, and perhaps height_m, but it has {list(table.header) or table.width}. "
            "Title them so, or give every column's title in the option columns="
        )
    else:
        table = replace(table, header=())
        ends = [0, 1, 2, 3]
        at = dict(zip(_NAMES, (4, 4, 5), strict=True))
        at = {name: j for name, j in at.items() if j < table.width}
    others = unused_columns.left_out(table, [*ends, *at.values()])
    unused_columns.doubt_groups(table, unused_columns.titled(table, others, FLOORS), "on one floor")

    rows = np.column_stack([in_metres(table, ends), np.full((len(table.rows), 2), (-1, np.inf))])
    materials = [UNNAMED] * len(rows)
    is_mixed = at.get("loss_db") == at.get("material")  # a fifth column of numbers or names
    if "material" in at:
        j = at["material"]
        is_loss = np.isfinite(table.values[:, j]) & is_mixed
        for i, label in enumerate(table.labels(j)):
            if not is_loss[i] and label.lower() not in _BLANK:
                materials[i] = label
    if "loss_db" in at:
        is_named = [is_mixed and name != UNNAMED for name in materials]
        _fill(rows[:, 4], table, at["loss_db"], is_named, "is not a loss; a loss is 0 dB or more")
    if "height_m" in at:
        _fill(rows[:, 5], table, at["height_m"], [False] * len(rows), "is not a height")
        rows[:, 5] *= METRES[unit_of(table, at["height_m"]) or "m"]
    return rows, materials


def _fill(values: Floats, table: Table, j: int, skipped: Sequence[bool], why: str) -> None:
    """Put a column's numbers into `values`, except where its cells are blank or `skipped`."""
    cells = table.cells(j)
    given = [i for i, cell in enumerate(cells) if cell.lower() not in _BLANK and not skipped[i]]
    if given:
        column = table.take([j]).take_rows(given)
        values[given] = columns.amounts(column, 0)
        column.refuse(~(values[given, None] >= 0), why)


def _find_ends(table: Table) -> list[int]:
    """Return the columns of x1, y1, x2 and y2, or an empty list if the header lacks one of them."""
    ends = []
    for marks in _ENDS:
        own = [j for j, title in enumerate(table.header) if marks & set(titles.words(title))]
        pattern = "|".join(sorted(marks))
        unmarked = [re.sub(pattern, "", table.title(j), flags=re.I) for j in own]
        end = replace(table.take(own), header=unmarked, loose_header=True)
        ends += [own[j] for j in find_axes(end)[:2]]
    return ends if len(ends) == 4 else []


def _find_others(table: Table) -> dict[str, int]:
    at = {}
    for name, words in _NAMES.items():
        found = unused_columns.titled(table, range(table.width), words)
        table.refuse_several(found, name)
        if found:
            at[name] = found[0]
    if "loss_db" in at and at.get("material") == at["loss_db"]:
        del at["material"]
    return at
