"""Reading the variables in MATLAB's files of versions 4 to 7, which SciPy unpacks."""

import struct
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim.files.variables import Variable, Variables, check_bytes

_HEADER_BYTES = 128
_COMPRESSED = 15  # the tag miCOMPRESSED
# The classes of arrays
_STRUCT = 2
_NUMERIC = range(5, 16)  # sparse, double, single and the integers
_OPAQUE = 17  # a string, a table, a datetime or any other newer object


class _Entry(NamedTuple):
    """The name, class, shape and size that a variable's first bytes declare."""

    name: str
    kind: int
    shape: tuple[int, ...]
    unpacked_bytes: int


def is_version_4(start: bytes) -> bool:
    """Return whether a file's first bytes are those of version 4, which has no signature.

    Such a file starts with a type code, two sizes, a flag and the length of a name.
    """
    headers = [struct.unpack(f"{order}5I", start[:20]) for order in "<>" if len(start) >= 20]
    return any(
        code < 1053 and imaginary < 2 and 0 < letters < 256
        for code, _, _, imaginary, letters in headers
    )


def version_4_variables(path: Path) -> Variables:
    """Return the variables in a file of version 4, which holds only matrices and text."""
    from scipy import io

    return {
        name: None if kind == "char" else Variable(shape, partial(_load, path, name))
        for name, shape, kind in io.whosmat(path)
    }


def mat_variables(path: Path) -> Variables:
    """Return the variables in a file of version 5 to 7."""
    variables: dict[str, Variable | None] = {}
    for name, kind, shape, size in _entries(path):
        if kind == _STRUCT and shape == (1, 1):
            # The shapes of its fields are only known once it is unpacked.
            check_bytes(f"{path}:{name} unpacks to {size / 1e9:.1f} GB", 8.0 * size)
            variables.update(_fields(name, _load(path, name)))
        elif name and not name.startswith("__"):  # the nameless one holds the objects' data
            numeric = kind in _NUMERIC
            variables[name] = Variable(shape, partial(_load, path, name)) if numeric else None
    return variables


def _entries(path: Path) -> Iterator[_Entry]:
    """Yield the file's table of contents. SciPy's `whosmat` fails if the file has an object."""
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while file.peek(1):
            tag = file.read(8)
            kind, stored = struct.unpack(f"{order}2I", tag)
            end = file.tell() + stored
            start = file.read(min(stored, 65536))
            if kind == _COMPRESSED:
                yield _entry(zlib.decompressobj().decompress(start, 1024), order)
            else:
                yield _entry(tag + start, order)
            file.seek(end)


def _entry(start: bytes, order: str) -> _Entry:
    """Parse an array's header: its tag, flags, shape (unless it is an object) and name."""
    _, size = struct.unpack_from(f"{order}2I", start)
    elements = _elements(start[8:], order)
    kind = struct.unpack_from(f"{order}I", next(elements))[0] & 0xFF
    shape = () if kind == _OPAQUE else tuple(np.frombuffer(next(elements), f"{order}i4").tolist())
    return _Entry(next(elements).decode("latin-1"), kind, shape, size)


def _elements(data: bytes, order: str) -> Iterator[bytes]:
    """Yield the contents of successive data elements.

    An element has a tag of 8 bytes and is padded to a multiple of 8. A short one shares 8 bytes
    with its tag.
    """
    while True:
        first, size = struct.unpack_from(f"{order}2I", data)
        short_size = first >> 16
        yield data[4 : 4 + short_size] if short_size else data[8 : 8 + size]
        data = data[8:] if short_size else data[8 + size + -size % 8 :]


def _load(path: Path, name: str) -> np.ndarray:
    from scipy import io

    return _dense(io.loadmat(path, variable_names=[name])[name])


def _dense(value: Any) -> np.ndarray:
    return value.toarray() if hasattr(value, "toarray") else value


def _fields(name: str, value: Any) -> Iterator[tuple[str, Variable | None]]:
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufc":
        yield name, Variable(value.shape, partial(_dense, value))
    else:
        yield name, None
