"""Turning a file, a DataFrame or an array into a `Table`. Every reader of tables starts here."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim.files.data import unwrapped
from netsim.files.formats import contents, is_workbook, unpacking
from netsim.files.frames import frame_table
from netsim.files.naming import FileName, split_name
from netsim.files.numerals import as_label
from netsim.files.skipping import is_skipped
from netsim.files.table import Table
from netsim.files.text import text_table
from netsim.files.variables import check_table, load_variable
from netsim.files.workbook import sheet_table
from netsim.parameters.fields import check_choice

_OPTIONS = ("columns", "only", "skip", "decimal")  # Every table takes these options.


def as_table(
    source: str,
    given: Any,
    options: Collection[str] = (),
    stack: bool = False,
    paired: bool = False,
) -> Table:
    """Return the table in a named file, a Series or DataFrame, an array or a `Data`.

    Args:
        source: The name by which messages refer to data that is not a file.
        given: The data.
        options: The options that this reader takes, besides those of every table.
        stack: Whether an array may have a third axis.
        paired: Whether the reader needs two columns, so that a Series' index is the first.
    """
    data, stated = unwrapped(given)
    known = [*_OPTIONS, *options]
    file = None
    if isinstance(data, str | os.PathLike):
        file = split_name(data)
        stated = _checked(str(file.path), {**file.options, **stated}, known)
        file = file._replace(options=stated)
        with unpacking(file.path):
            table = _from_file(file, stack)
    else:
        stated = _checked(source, stated, known)
        table = _without_skipped(_from_memory(source, data, stack, paired), stated)
    file_titles = {column: table.title(j) for j, column in enumerate(table.columns)}
    table = replace(table, file=file, options=stated, file_titles=file_titles)
    if "only" in stated:
        for condition in stated["only"].split(","):
            table = _only(table, condition)
    if "columns" in stated:
        table = _with_titles(table, stated["columns"].split(","))
    return table


def _checked(source: str, options: dict[str, str], known: Collection[str]) -> dict[str, str]:
    for key in options:
        if key not in known:
            raise unknown(f"option for {source}", key, known)
    if "decimal" not in options:
        return options
    return options | {"decimal": check_choice("decimal", options["decimal"], ("point", "comma"))}


def _from_memory(source: str, data: Any, stack: bool, paired: bool) -> Table:
    if not hasattr(data, "iloc"):
        return _from_array(source, data, stack)
    _check_shape(source, data.shape if data.ndim == 2 else (len(data), 1))
    return frame_table(source, data, paired)


def _from_file(file: FileName, stack: bool) -> Table:
    if is_workbook(file.path):
        return sheet_table(file)
    held = contents(file.path)
    if isinstance(held, str):
        if file.part is not None:
            raise InputError(
                f"{file.path} is plain text, so it has no variable or sheet {file.part!r}"
            )
        return text_table(file, held)
    name, array, passed_over = load_variable(file, held)
    source = f"{file.path}:{name}" if name else str(file.path)
    table = _from_array(source, array[:, None] if array.ndim == 1 else array, stack)
    if passed_over:
        table.warn(
            f"the file also holds {', '.join(passed_over)}; "
            f"to be sure, name the variable, as in {file.offer(part=name)}"
        )
    return replace(_without_skipped(table, file.options), name=name, vector=array.ndim == 1)


def _from_array(source: str, given: Any, stack: bool) -> Table:
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {source} differ in length") from None
    if array.ndim == 1 and array.dtype.kind == "c":
        array = array[:, None]
    _check_shape(source, array.shape, stack)
    if array.dtype.kind not in "iufc":
        raise InputError(f"{source} must hold real numbers, not {array.dtype}")
    values = array.astype(complex if array.dtype.kind == "c" else float)
    table = Table(source, values, range(1, len(array) + 1), range(1, array.shape[1] + 1))
    if array.dtype.kind in "iu" and array.ndim == 2:  # a long id has more digits than a float
        return replace(table, spelling=lambda row, column: str(array[row - 1, column - 1]))
    return table


def _check_shape(source: str, shape: tuple[int, ...], stack: bool = False) -> None:
    if len(shape) not in ((2, 3) if stack else (2,)) or 0 in shape:
        raise InputError(
            f"{source} must be a matrix with rows and columns, but its shape is {shape}"
        )
    check_table(source, shape)


def _without_skipped(table: Table, options: Mapping[str, str]) -> Table:
    """Return the table of an array or a frame without the rows that the option `skip` names."""
    if "skip" not in options:
        return table
    skipped = is_skipped(options)
    kept = [i for i, row in enumerate(table.rows) if not skipped(row)]
    if not kept:
        raise InputError(f"{table.source}: skip={options['skip']} leaves no row")
    return table.take_rows(kept)


def _only(table: Table, condition: str) -> Table:
    """Return the rows that match `COLUMN=LABEL`. COLUMN is a title in the file, or a number."""
    title, equals, label = (piece.strip() for piece in condition.partition("="))
    if not equals or table.values.ndim > 2:
        raise InputError(f"{table.source}: only= takes a table's COLUMN=VALUE, not {condition!r}")
    numbers = [str(column) for column in table.columns]
    names = list(table.header) if title in table.header else numbers
    if title not in names:
        raise unknown(f"column of {table.source}", title, table.header or numbers)
    j = names.index(title)
    labels = table.labels(j)
    wanted = as_label(label)
    if wanted not in labels:
        raise unknown(f"value in {table.called(j)} of {table.source}", label, dict.fromkeys(labels))
    table.remarks.append(f"only the rows with {label} in {table.called(j)}")
    return table.take_rows([i for i, each in enumerate(labels) if each == wanted])


def _with_titles(table: Table, titles: list[str]) -> Table:
    """Return the table with the titles that the user gave, without the columns titled `skip`."""
    if len(titles) != table.width or table.values.ndim > 2:
        raise InputError(
            f"{table.source} has {table.width} columns, but columns= names {len(titles)}"
        )
    header = [title.strip() for title in titles]
    if set(header) == {"skip"}:
        raise InputError(f"{table.source}: columns= skips every column")
    titled = replace(table, header=header, loose_header=False, preamble="")
    return titled.take([j for j, title in enumerate(header) if title != "skip"])
