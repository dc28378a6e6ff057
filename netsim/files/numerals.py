"""Parsing numbers with a decimal point or comma, and perhaps thousands separators."""

import re

DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?")
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,500 may be 1.5 or 1500
# With separators of thousands, by the name of the decimal mark.
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?"),
}
_SEPARATORS = {"point": re.compile(r"[, '’]"), "comma": re.compile(r"[. '’]")}
_WHOLE_AS_FLOAT = re.compile(r"\d+[.,]0*|\d[.,]\d+[eE][-+]\d+|\d[eE]\+\d+")


def number(cell: str) -> float | None:
    """Return a cell's value, with either decimal mark, or None if the cell is not a number."""
    if "_" in cell:  # Python's float would ignore an underscore.
        return None
    if "," in cell and DECIMAL_COMMA.fullmatch(cell):
        cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return None


def decimal_mark_of(cell: str) -> str | None:
    """Return the decimal mark, "point" or "comma", of a number with thousands separators."""
    return next((mark for mark, grouped in _GROUPED.items() if grouped.fullmatch(cell)), None)


def ungrouped(cell: str, decimal: str | None) -> str:
    """Return a cell without its thousands separators, if the `decimal` mark is known."""
    if decimal and _GROUPED[decimal].fullmatch(cell):
        return _SEPARATORS[decimal].sub("", cell)
    return cell


def as_label(cell: str) -> str:
    """Return a cell as a label. 7.0 becomes 7, but 007, 1E5 and 1.10 keep their spelling."""
    value = number(cell) if _WHOLE_AS_FLOAT.fullmatch(cell) else None
    return f"{value:.0f}" if value is not None and value.is_integer() else cell
