"""Reading the links' gains from a matrix, a list of links or a stack of set-ups."""

from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim._support.limits import check_size
from netsim.files.gain_units import check_values, recognise_unit, sizes, span
from netsim.files.links import from_links, link_columns
from netsim.files.matrix import from_matrix
from netsim.files.notes import Note, noted
from netsim.files.opening import as_table


def read_gains(given: Any, unit: str) -> tuple[Note, str]:
    """Return the gains (APs × sensors) with their labels, and the unit that they are in.

    The unit is `unit`, unless the table's name shows it to be another.
    """
    table = as_table("the gains", given, ("labels", "rows", "order", "missing"), stack=True)
    if table.values.dtype.kind == "c":
        raise InputError(
            f"{table.source} must hold real numbers: gains are powers, not complex channels"
        )
    if table.vector:
        raise InputError(
            f"{table.source} must be a matrix with rows and columns, but it has only one axis"
        )
    unit = recognise_unit(table, unit)
    columns = link_columns(table, unit)
    if columns is None:
        gains, aps, sensors = from_matrix(table, unit)
    else:
        gains, aps, sensors = from_links(table, columns, unit)
    check_size(table.source, *gains.shape[:2])
    if gains.shape[2:] == (1,):
        gains = gains[:, :, 0]
    summary = f"{sizes(gains)}, {span(gains, unit)}"
    return noted(table, np.asarray(gains), summary, aps, sensors), unit


def check_unit(gains: np.ndarray, unit: str) -> None:
    """Refuse gains that were read earlier if they cannot be in this unit."""
    check_values(as_table("the gains", gains, stack=True), unit)
