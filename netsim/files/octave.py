"""Reading the variables in the text format that Octave's `save` writes by default."""

import itertools
import math
import re
from collections.abc import Iterator
from functools import partial

import numpy as np

from netsim.files.variables import Variable, Variables, range_variable

_START = re.compile(r"^[#%] name: *(\S+)\s*\n(?=[#%] type:)", re.MULTILINE)
_KEY = re.compile(r"^[#%] *(\w+): *(.*?)\s*$", re.MULTILINE)
_COMMENT = re.compile(r"^[#%].*", re.MULTILINE)
_NUMERIC = re.compile(
    r"(float |u?int\d+ |sparse )?(complex |bool )?(diagonal )?(matrix|scalar|bool)"
)

Blocks = Iterator[tuple[str, str]]  # a name, and the text up to the next name


def is_octave(text: str) -> bool:
    """Return whether the text is a saved Octave workspace."""
    return _START.search(text[:2000]) is not None


def octave_variables(text: str) -> Variables:
    """Return the workspace's variables by their dotted names."""
    pieces = _START.split(text)[1:]
    blocks = iter(zip(pieces[::2], pieces[1::2], strict=True))
    return dict(each for name, block in blocks for each in _variable(name, block, blocks))


def _variable(name: str, block: str, following: Blocks) -> Iterator[tuple[str, Variable | None]]:
    """Yield one variable, or the fields of a struct, whose members are the `following` blocks."""
    keys = dict(_KEY.findall(block))
    kind = keys["type"].removeprefix("global ")
    words = _COMMENT.sub("", block).split()
    axes = int(keys.get("ndims", 0))
    sizes = words[:axes] if axes else (keys.get("rows", 1), keys.get("columns", 1))
    shape = tuple(map(int, sizes))
    members: list[tuple[str, Variable | None]] = []
    for field, text in itertools.islice(following, _member_count(kind, shape, keys)):
        members += _variable(f"{name}.{field}", text, following)
    if kind == "scalar struct":
        yield from members
    elif kind == "lazy_index":  # as sort and find return
        index = members[0][1]
        yield name, index and index._replace(is_index=True)
    elif kind in ("range", "double_range"):
        yield name, range_variable(*map(float, words[:3]))
    elif _NUMERIC.fullmatch(kind):
        yield name, Variable(shape, partial(_load, kind, shape, words[axes:], "F" if axes else "C"))
    else:
        yield name, None


def _member_count(kind: str, shape: tuple[int, ...], keys: dict[str, str]) -> int:
    """Return how many blocks belong to a variable: its elements, fields or captured values."""
    if kind == "cell":
        return math.prod(shape)
    if kind == "lazy_index":
        return 1
    if kind in ("struct", "scalar struct", "class", "function handle"):
        return int(keys.get("length", 0))
    return 0


def _load(kind: str, shape: tuple[int, ...], words: list[str], order: str) -> np.ndarray:
    values = np.array([_number(word) for word in words])
    if "sparse" not in kind and "diagonal" not in kind:
        if values.size != math.prod(shape):
            raise ValueError(f"a matrix of the shape {shape} is followed by {values.size} numbers")
        return values.reshape(shape[::-1]).T if order == "F" else values.reshape(shape)
    dense = np.zeros(shape, values.dtype)
    if "sparse" in kind:
        rows, columns, entries = values.reshape(-1, 3).T
        dense[rows.real.astype(int) - 1, columns.real.astype(int) - 1] = entries
    else:
        np.fill_diagonal(dense, values)
    return dense


def _number(word: str) -> float | complex:
    if word.startswith("("):
        real, imaginary = word.strip("()").split(",")
        return complex(float(real), float(imaginary))
    return math.nan if word == "NA" else float(word)
