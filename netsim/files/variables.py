"""Choosing among the named arrays of a file, and checking their sizes before they are unpacked."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim._support.limits import check_size, most_bytes, too_large
from netsim.files.naming import FileName

MAX_ROWS = 5_000_000  # of a list of links, packets or waypoints
LIST_COLUMNS = 20  # a wider table is a matrix of APs and sensors
BYTES_PER_NUMBER = 32.0  # up to four copies exist while an array is read and checked


class Variable(NamedTuple):
    """A numeric array that `load` unpacks on demand.

    `is_index` marks a range such as 1:K, which is passed over when a file's only matrix is sought.
    """

    shape: tuple[int, ...]
    load: Callable[[], np.ndarray]
    is_index: bool = False


Variables = Mapping[str, Variable | None]  # by dotted name; None for text, cells and objects


def range_variable(base: float, limit: float, step: float) -> Variable | None:
    """Return Octave's range base:step:limit, which it saves as those three numbers."""
    steps = (limit - base) / step if step else math.nan
    if not math.isfinite(steps):
        return None
    length = max(math.floor(steps + 1e-10) + 1, 0)  # 0:0.1:0.3 reaches its limit
    return Variable((1, length), partial(_range, base, step, length), is_index=True)


def _range(base: float, step: float, length: int) -> np.ndarray:
    return base + step * np.arange(length)[None]


def check_bytes(what: str, need_bytes: float) -> None:
    """Refuse data that would not fit into memory once it is unpacked."""
    if need_bytes > most_bytes():
        raise too_large(what, need_bytes)


def check_table(source: str, shape: tuple[int, ...]) -> None:
    """Refuse a table that is too large both as a list and as a matrix, in either orientation."""
    short, long = sorted((*shape, 1, 1)[:2])
    if short > LIST_COLUMNS:
        check_size(source, short - 2, long - 2)  # two rows or columns may be labels
    elif long > MAX_ROWS:
        raise InputError(f"{source} has {long:,} rows or columns, and the limit is {MAX_ROWS:,}")
    check_bytes(f"{source} has the shape {shape}", BYTES_PER_NUMBER * math.prod(shape))


def load_variable(file: FileName, variables: Variables) -> tuple[str, np.ndarray, list[str]]:
    """Load the variable that the file's name asks for, or else the file's only matrix.

    Returns:
        Its name, its array, and the names of the matrices in structs that were passed over.
    """
    numeric = {name: each for name, each in variables.items() if each is not None}
    passed_over: list[str] = []
    if file.part is None:
        name, passed_over = _only_matrix(file, variables, numeric)
    else:
        name = _named(file, variables, numeric)
    check_table(str(file.path), numeric[name].shape)
    return name, numeric[name].load(), passed_over


def _named(file: FileName, variables: Variables, numeric: Mapping[str, Variable]) -> str:
    """Return the dotted name of the requested variable. A struct's field may be named alone."""
    if file.part in numeric:
        return str(file.part)
    if file.part in variables:
        raise InputError(
            f"{file.path}: {file.part} is not an array of numbers. "
            f"The numeric arrays are {list(numeric)}"
        )
    fields = [name for name in numeric if name.endswith(f".{file.part}")]
    if len(fields) != 1:
        raise unknown(f"variable of {file.path}", file.part, fields or numeric)
    return fields[0]


def _only_matrix(
    file: FileName, variables: Variables, numeric: Mapping[str, Variable]
) -> tuple[str, list[str]]:
    matrices = [
        name
        for name, each in numeric.items()
        if len(variables) == 1 or (math.prod(each.shape) > 1 and not each.is_index)
    ]
    if not matrices:
        raise InputError(
            f"{file.path} holds no matrix of numbers, only {list(variables)}. "
            "Cells, tables and objects are not read"
        )
    outermost = [name for name in matrices if "." not in name] or matrices
    if len(outermost) > 1:
        outermost = [name for name in outermost if not _is_range(numeric[name])] or outermost
    if len(outermost) > 1:
        listed = (f"{name} ({' × '.join(map(str, numeric[name].shape))})" for name in matrices)
        widest = max(outermost, key=lambda name: min(numeric[name].shape[:2]) > 1)
        raise InputError(
            f"{file.path} holds the matrices {', '.join(listed)}; "
            f"name one, as in {file.offer(part=widest)}"
        )
    in_structs = [name for name in matrices if "." in name and name != outermost[0]]
    return outermost[0], in_structs


def _is_range(variable: Variable) -> bool:
    """Return whether a variable is a row such as 1:K or 0:5:30, which MATLAB saves as a matrix."""
    if len(variable.shape) != 2 or variable.shape[0] != 1 or not 2 < variable.shape[1] <= MAX_ROWS:
        return False
    row = variable.load()[0]
    if row.dtype.kind not in "iuf":
        return False
    steps = np.diff(row.astype(float))
    return bool(steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-9, atol=0))
