"""Reading a matrix of gains: which rows and columns are nodes, and which of the two are the APs."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.files import titles, unused_columns
from netsim.files.gain_units import check_values
from netsim.files.matrix_labels import find_labels, is_spoilt
from netsim.files.sheet import TOTAL
from netsim.files.table import Table
from netsim.files.vocabulary import MEASURES
from netsim.parameters.fields import check_choice


def from_matrix(table: Table, unit: str) -> tuple[Floats, Sequence[str], Sequence[str]]:
    """Return the gains (APs × sensors), the APs' labels and the sensors' labels."""
    ids: list[int] = []
    if table.loose_header and not _reads_as_labels(table.header):
        table = replace(table, header=())
    if table.values.ndim == 2:
        table, ids = find_labels(table, unit)
    if len(ids) == table.width:
        raise InputError(f"{table.source} holds labels, but no gains")
    table.remarks.extend(f"{table.called(j)} taken as labels" for j in ids)
    data = table.take([j for j in range(table.width) if j not in ids]) if ids else table
    _check_header(data)
    _check_measures(table, ids)
    check_values(data, unit)
    corner = ""
    down: Sequence[str] = ()
    if ids:
        main = next((j for j in ids if table.is_text(j) or table.title(j)), ids[0])
        corner = table.title(main)
        down = table.labels(main)
        unused_columns.doubt_labels(table, down)
    if len(set(down)) < len(down) and len(ids) == 1:
        table.warn("a row's label is repeated, but each row was taken as a node of its own")
    if table.file and table.values.ndim == 2:
        _doubt_last(data, data.values, f"row {data.rows[-1]}")
        _doubt_last(data, data.values.T, data.called(data.width - 1))
    by_row, down = _in_order(table, data.values, down)
    by_column, across = _in_order(table, by_row.swapaxes(0, 1), data.header)
    if _rows_are_sensors(table, corner, down, across):
        table.remarks.append("its rows are the sensors")
        return np.ascontiguousarray(by_column), across, down
    return by_column.swapaxes(0, 1), down, across


def _reads_as_labels(header: Sequence[str]) -> bool:
    return all(re.search(r"\d", title) for title in header[1:] or header)


def _check_header(data: Table) -> None:
    """Refuse or warn of a column whose title does not look like that of a node."""
    if not data.header:
        return
    where = f"{data.source}, row {data.rows[0] - 1}"
    for column, title in zip(data.columns, data.header, strict=True):
        if TOTAL.fullmatch(title):
            raise InputError(
                f"{where}, column {column}: {title!r} marks a summary, not a node; remove it"
            )
    if all(is_spoilt(data, title) for title in data.header):
        raise InputError(f"{where}: {data.why_no_number(data.header[0])}")
    odd = unused_columns.odd_label(data.header)
    if odd is not None:
        called = data.called(data.header.index(odd))
        data.warn(f"{called} is titled unlike the others, but was taken as a node")


def _check_measures(table: Table, ids: list[int]) -> None:
    """Refuse a column such as `height` beside S1, S2 and S3, which would be read as a node."""
    nodes = [j for j in range(table.width) if j not in ids]
    if "labels" in table.options or not table.header:
        return
    unnumbered = [j for j in nodes if not re.search(r"\d", table.title(j))]
    measures = unused_columns.titled(table, unnumbered, MEASURES)
    gains = [j for j in unnumbered if titles.names_gain(table.title(j))]
    some_measures = 0 < len(measures) < len(nodes)
    lone_gain = len(gains) == 1 and len(nodes) > 2
    if not (some_measures or lone_gain):
        return
    readings = {}
    ends = [j for j in range(table.width) if j not in measures + gains][:2]
    if len(gains) == 1 and len(ends) == 2:
        links = {ends[0]: "ap", ends[1]: "sensor", gains[0]: "gain"}
        readings[table.choosing(links)] = "a list of links"
    if len(measures + gains) < len(nodes):
        kept = {j: table.title(j) for j in range(table.width) if j not in measures + gains}
        readings[table.choosing(kept)] = "a matrix without that column"
    doubt = f"{table.called((measures or gains)[0])} is titled as a quantity, not as a node"
    raise table.ambiguous(doubt, readings)


def _doubt_last(table: Table, lines: Floats, called: str) -> None:
    """Warn if the last row or column is the sum or the mean of the others, whatever its label."""
    if min(lines.shape) < 3 or not np.isfinite(lines).all() or (lines[-1] == lines[-2]).all():
        return
    for name, summary in (("sum", np.sum), ("mean", np.mean)):
        if np.allclose(lines[-1], summary(lines[:-1], axis=0), rtol=2e-4, atol=0):
            table.warn(f"{called} is the {name} of the others, but was taken as a node")


def _in_order(table: Table, rows: Floats, labels: Sequence[str]) -> tuple[Floats, Sequence[str]]:
    """Return the rows and their labels in the file's order, or by number under `order=labels`."""
    numbers = titles.serials(labels)
    said = check_choice("order", table.options.get("order", "file"), ("file", "labels"))
    if not numbers or numbers == sorted(numbers):
        return rows, labels
    if said == "labels":
        order = np.argsort(numbers, kind="stable")
        return rows[order], [labels[i] for i in order]
    if "order" not in table.options:
        table.warn(
            f"nodes are numbered in the order {unused_columns.some(labels)}. "
            f"To sort them, give {table.option('order=labels')}"
        )
    return rows, labels


def _rows_are_sensors(
    table: Table, corner: str, down: Sequence[str], across: Sequence[str]
) -> bool:
    """Return whether the rows are sensors, judging by labels such as AP1 and then by the corner.

    The corner is the top left cell, such as `AP\\UE`. The role "s" stands for labels such as S1.
    """
    if "rows" in table.options:
        return check_choice("rows", table.options["rows"], ("aps", "sensors")) == "sensors"
    rows = titles.role_of_labels(down)
    columns = titles.role_of_labels(across)
    first, *second = re.split(r"[\\/|]", corner, maxsplit=1)
    if columns in (None, "s") and second:
        columns = titles.role(second[0]) or columns
    by_corner = titles.role(first)
    # A corner that repeats what the header says is its title, not that of the rows.
    titles_header = (by_corner == columns and not second) or (by_corner, columns) == ("sensor", "s")
    if rows in (None, "s") and not titles_header:
        rows = by_corner or rows
    if rows == "sensor" and columns is None and not titles.role_of_labels(down) and not second:
        table.warn(
            f"the rows were taken as sensors, by the title {corner!r}. "
            f"If not, give {table.option('rows=aps')}"
        )
    if (rows == columns and rows is not None) or (rows == "s" and columns is None):
        size = f"{len(table.rows)} rows"
        readings = {"rows=aps": f"{size} of APs", "rows=sensors": f"{size} of sensors"}
        raise table.ambiguous("its labels leave open whether the rows are APs or sensors", readings)
    return rows == "sensor" or columns == "ap"
