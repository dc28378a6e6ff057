"""MAT-files (level 5) of numbers, text and structs.

SciPy's writer stores text as UTF-8 but counts it in characters, so Octave cuts "Größe" short. This
one stores UTF-16, as MATLAB does.
"""

import itertools
import re
import struct
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from netsim.records.layout import to_json

# The format's types of data.
_INT8 = 1
_INT32 = 5
_UINT32 = 6
_FLOAT64 = 9
_INT64 = 12
_MATRIX = 14
_UTF16 = 17
_UTF32 = 18
# Its classes of array.
_CELL = 1
_STRUCT = 2
_CHAR = 4
_DOUBLE = 6
_INT64_CLASS = 14

_HEADER = b"MATLAB 5.0 MAT-file, written by netsim".ljust(116) + bytes(8) + b"\x00\x01IM"
_LONGEST_NAME = 63
_EXACT_DOUBLE = 2**53  # a double holds every whole number up to here


class _Array(NamedTuple):
    array_class: int
    shape: tuple[int, ...]
    data: bytes


def mat_file(variables: Mapping[str, Any]) -> bytes:
    """Return the bytes of a MAT-file, in which a dict is a struct and a list is a column.

    A column is of doubles, with NaN for None, or of cells if it has any text. Whole numbers that a
    double would round, such as a long seed, are int64, or else text.
    """
    return _HEADER + b"".join(map(_matrix, variables.values(), _names(variables)))


def _names(keys: Iterable[str]) -> list[bytes]:
    """Return a distinct, valid MATLAB name for each key."""
    names: list[str] = []
    for key in keys:
        stem = re.sub(r"\W", "_", key, flags=re.ASCII)
        if not stem[:1].isalpha():
            stem = f"x{stem}"
        numbered = (f"{stem[: _LONGEST_NAME - 6]}_{n}" for n in itertools.count(2))
        candidates = itertools.chain([stem[:_LONGEST_NAME]], numbered)
        names.append(next(name for name in candidates if name not in names))
    return [name.encode() for name in names]


def _element(data_type: int, data: bytes) -> bytes:
    """Return a data element: its type and length, the data, and padding to eight bytes."""
    return struct.pack("<II", data_type, len(data)) + data + bytes(-len(data) % 8)


def _matrix(value: Any, name: bytes = b"") -> bytes:
    array = _array(value)
    flags = _element(_UINT32, struct.pack("<II", array.array_class, 0))
    shape = _element(_INT32, struct.pack("<ii", *array.shape))
    return _element(_MATRIX, flags + shape + _element(_INT8, name) + array.data)


def _array(value: Any) -> _Array:
    if isinstance(value, str):
        return _characters(value)
    if isinstance(value, Mapping):
        return _struct(value)
    items = value if isinstance(value, list) else [value]
    if any(isinstance(each, str | list | dict) for each in items):
        return _cells(items)
    if not any(isinstance(each, int) and abs(each) > _EXACT_DOUBLE for each in items):
        return _numbers(np.array(value, dtype="<f8"), _DOUBLE, _FLOAT64)
    if all(isinstance(each, int) and abs(each) < 2**63 for each in items):
        return _numbers(np.array(value, dtype="<i8"), _INT64_CLASS, _INT64)
    return _cells(items)


def _numbers(numbers: np.ndarray, array_class: int, data_type: int) -> _Array:
    shape = (*numbers.shape, 1, 1)[:2]
    return _Array(array_class, shape, _element(data_type, numbers.tobytes("F")))


def _characters(text: str) -> _Array:
    if any(ord(each) > 0xFFFF for each in text):
        data = _element(_UTF32, text.encode("utf-32-le", "replace"))
    else:
        data = _element(_UTF16, text.encode("utf-16-le", "replace"))
    return _Array(_CHAR, (1 if text else 0, len(text)), data)


def _struct(fields: Mapping[str, Any]) -> _Array:
    width = _LONGEST_NAME + 1
    # MATLAB requires the short form of an element here: type, length and value in eight bytes.
    width_element = struct.pack("<HHi", _INT32, 4, width)
    names = _element(_INT8, b"".join(name.ljust(width, b"\0") for name in _names(fields)))
    return _Array(_STRUCT, (1, 1), width_element + names + b"".join(map(_matrix, fields.values())))


def _cells(items: list[Any]) -> _Array:
    return _Array(_CELL, (len(items), 1), b"".join(_matrix(_text(each)) for each in items))


def _text(value: Any) -> str:
    if value is None:
        return ""
    return to_json(value).decode() if isinstance(value, list | dict) else str(value)
