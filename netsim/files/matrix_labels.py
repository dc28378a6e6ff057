"""Finding the rows and columns of a matrix that are labels, even if they hold numbers."""

import re

import numpy as np

from netsim._support.arrays import Floats
from netsim.files import titles
from netsim.files.gain_units import LEAST_LOSS_DB, MOST_LOSS_DB
from netsim.files.sheet import DATUM, SHEET_ERROR
from netsim.files.table import Table, could_be_ids, counts, whole
from netsim.files.unused_columns import some
from netsim.parameters.fields import check_choice

# A number with a bracket, a stray separator or a unit.
_SPOILT = re.compile(
    r"[\[({'].*\d|[-+]?[\d.]+(e[-+]?\d+)?\s*([\])};,'*]+|db[mi]?)|-\d.*", re.IGNORECASE
)


def is_spoilt(table: Table, word: str) -> bool:
    """Return whether a cell is a malformed number, which must not be mistaken for a label."""
    unsaved_formula = table.worksheet and word.startswith("=")
    return bool(unsaved_formula or _SPOILT.fullmatch(word) or SHEET_ERROR.fullmatch(word))


def find_labels(table: Table, unit: str) -> tuple[Table, list[int]]:
    """Return the table with its header, which may consist of numbers, and its columns of labels."""
    said = table.options.get("labels")
    if said:
        said = check_choice("labels", said, ("none", "row", "column", "both"))
    top_is_header = len(table.rows) > 1 and _top_is_header(table, unit, said)
    if top_is_header:
        table = table.with_first_row_as_header()
    ids = [j for j in range(table.width) if _holds_labels(table, j, said)]
    if 0 not in ids and table.width > 1:
        left = said in ("column", "both") if said else _left_is_ids(table, ids, unit, top_is_header)
        if left:
            ids.insert(0, 0)
    if table.file and not said:
        _refuse_stray_ids(table, ids, unit, top_is_header)
    return table, ids


def _top_is_header(table: Table, unit: str, said: str | None) -> bool:
    if said:
        return not table.header and said in ("row", "both")
    if not table.header and _top_is_ids(table, unit):
        return True
    # A title with as many words as the table has columns may have been taken for the header.
    return bool(table.file) and unit != "over_noise_db" and counts(table.values[0])


def _holds_labels(table: Table, j: int, said: str | None) -> bool:
    if j < table.indexed:
        return True
    if table.is_text(j):
        if all(is_spoilt(table, word) or DATUM.fullmatch(word) for word in table.cells(j)):
            table.take([j]).numbers()  # which refuses the first
        return True
    title = table.title(j)
    titled = titles.names_ids(title) or (j == 0 and table.header and not title)
    if not titled or said in ("none", "row"):
        return False
    column = table.values[:, j]
    return bool((whole(column) | np.isnan(column)).all())


def _top_is_ids(table: Table, unit: str) -> bool:
    gaps = np.flatnonzero(np.isnan(table.values[0]))
    line = np.delete(table.values[0], gaps)
    below = np.delete(table.values[1:], gaps, axis=1)
    if not line.size or not (could_be_ids(line) or could_be_ids(line[1:])):
        return False
    for j in gaps.tolist():
        corner = table.cell(0, j)
        under = table.values[1:, j]
        titled = titles.names_ids(corner) or (corner == "" and j == 0)
        if titled and could_be_ids(line) and (np.isnan(under).all() or could_be_ids(under)):
            return True
    left_may_be_ids = could_be_ids(below[:, 0])
    if len(line) > 2 and counts(line[1:]) and left_may_be_ids:  # a number fills the corner
        return True
    if not gaps.size and len(line) > 1 and left_may_be_ids and not whole(below[:, 1:]).all():
        line = line[1:]
        below = below[:, 1:]
    pointed = table.pointed
    apart = False
    if pointed is not None:
        apart = not np.delete(pointed[0], gaps).any() and bool(pointed[1:, -line.size :].all())
    verdict = _plainly_ids(table, unit, line, below)
    if verdict is None:
        _doubt_ids(table, unit, line, below, "row", ("labels=row", "labels=none"), apart)
    return bool(verdict)


def _left_is_ids(table: Table, ids: list[int], unit: str, top_is_header: bool) -> bool:
    others = [j for j in range(1, table.width) if j not in ids]
    if not others:
        return False
    line = table.values[:, 0]
    rest = table.values[:, others]
    shared = titles.stem([table.title(j) for j in others])
    if shared is not None and titles.stem(table.header[:1]) == shared and not counts(line):
        return False  # titled like the other nodes
    verdict = _plainly_ids(table, unit, line, rest)
    if verdict is None:
        pointed = table.pointed
        apart = pointed is not None and not pointed[:, 0].any() and bool(pointed[:, others].all())
        odd_title = shared is not None and len(others) > 1 and not re.search(r"\d", table.title(0))
        settings = (_setting(top_is_header, left=True), _setting(top_is_header, left=False))
        _doubt_ids(table, unit, line, rest, "column", settings, apart, odd_title)
    return bool(verdict)


def _setting(top: bool, left: bool) -> str:
    """Return the option that says whether the first row and the first column are labels."""
    if top:
        return "labels=both" if left else "labels=row"
    return "labels=column" if left else "labels=none"


def _plainly_ids(table: Table, unit: str, line: Floats, rest: Floats) -> bool | None:
    """Return whether a first row or column holds ids, or None if the other values do not tell."""
    if not could_be_ids(line):
        return False
    if counts(line):
        return not (table.bare and unit == "over_noise_db")
    rest = rest[np.isfinite(rest)]
    if not rest.size or (table.bare and line.tolist() != [0, 1]):
        return False
    if unit == "linear" and line.max() > 0:
        return bool(rest.max() < 0.1)
    if unit == "db" and len(line) > 1:
        return bool(rest.max() < 0)
    no_losses = line.max() < LEAST_LOSS_DB or line.min() > MOST_LOSS_DB
    if unit == "loss_db" and rest.min() > LEAST_LOSS_DB and no_losses:
        return True
    return False if table.bare else None


def _doubt_ids(
    table: Table,
    unit: str,
    line: Floats,
    rest: Floats,
    side: str,
    settings: tuple[str, str],
    apart: bool,
    odd_title: bool = False,
) -> None:
    """Refuse or warn of a first row or column that is unlike the `rest` of the matrix.

    `settings` are the options that would read it as ids and as gains. `apart` says that it alone is
    written without decimal points.
    """
    rest = rest[np.isfinite(rest)]
    # Rounded gains are whole now and then, so two whole ones among tenths show nothing.
    telling = len(line) > 2 or not whole(np.round(rest * 10, 6)).all()
    unlike = apart or (1 - whole(rest).mean() > 2 / 3 and telling)
    rising = bool((np.diff(line) > 0).all())
    as_ids, as_gains = settings
    shown = f"the first {side} ({some([f'{value:g}' for value in line[:4]])})"
    likely = odd_title or (unlike and rest.size >= 4) or (rising and len(line) > 6)
    if likely and unit != "linear":
        readings = {as_ids: f"one {side} fewer", as_gains: "gains"}
        raise table.ambiguous(f"{shown} may be ids or gains", readings)
    if odd_title or unlike or (rising and len(line) > 2):
        table.warn(f"{shown} was taken as gains. If it holds ids, give {table.option(as_ids)}")


def _refuse_stray_ids(table: Table, ids: list[int], unit: str, top_is_header: bool) -> None:
    """Refuse a later column that looks like ids, which the check of the unit would not catch."""
    numeric = [j for j in range(table.width) if j not in ids]
    if unit not in ("loss_db", "over_noise_db") or len(numeric) < 2 or len(table.rows) < 2:
        return
    values = table.values[:, numeric]
    all_whole = (whole(values) & (values >= 0)).all(axis=0)
    unrounded = not whole(np.round(values[np.isfinite(values)] * 1000, 6)).all()
    for place in np.flatnonzero(all_whole):
        column = values[:, place]
        too_low = unit == "loss_db" and column.max() < LEAST_LOSS_DB < np.median(values) / 2
        if too_low or (unrounded and place > 0 and len(np.unique(column)) > 1):
            raise table.ambiguous(
                f"{table.called(numeric[place])} looks like ids, not gains. If so, title it 'id'",
                {_setting(top_is_header, left=0 in ids): "gains"},
            )
