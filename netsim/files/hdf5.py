"""Reading files of MATLAB's version 7.3 and Octave's `save -hdf5`, in MATLAB's order of axes."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim.files.variables import Variable, Variables, check_bytes, range_variable

_NUMERIC = re.compile(r"double|single|logical|u?int\d+")


def hdf5_variables(path: Path) -> Variables:
    """Return the file's variables by their dotted names."""
    import h5py

    with h5py.File(path, "r") as file:
        if not file.userblock_size and not any(item.attrs for _, item in _own_items(file)):
            raise InputError(
                f"{path} is HDF5 but not MATLAB's, so the order of its axes is unknown; "
                "save it as .npz"
            )
        return dict(_members(path, file, "", set()))


def _own_items(group: Any) -> Iterator[tuple[str, Any]]:
    """Yield a group's items, except for links, which may lead to another file."""
    import h5py

    for key in group:
        if isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield key, group[key]


def _members(
    path: Path, group: Any, prefix: str, seen: set[Any]
) -> Iterator[tuple[str, Variable | None]]:
    """Yield the variables in the file or in a struct. `seen` guards against cycles of groups."""
    for key, item in _own_items(group):
        # MATLAB's cells and objects keep their data under #refs# and #subsystem#.
        if key.startswith("#") or item.id in seen:
            continue
        seen.add(item.id)
        kind = _text(item.attrs.get("MATLAB_class", ""))
        is_empty = "MATLAB_empty" in item.attrs or "OCTAVE_EMPTY_MATRIX" in item.attrs
        if "OCTAVE_NEW_FORMAT" in item.attrs:
            parts = dict(_own_items(item))
            kind = _text(parts["type"][()])
            item = parts["value"]
        is_group = not hasattr(item, "dtype")
        if is_group and kind in ("", "struct", "scalar struct"):
            yield from _members(path, item, f"{prefix}{key}.", seen)
        else:
            yield prefix + key, None if is_empty else _variable(path, item, kind, is_group)


def _variable(path: Path, item: Any, kind: str, is_group: bool) -> Variable | None:
    if "MATLAB_sparse" in item.attrs:
        shape = (int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1)
        return Variable(shape, partial(_load_sparse, path, item.name, shape))
    if is_group:
        return None
    if item.dtype.names == ("base", "limit", "increment"):
        return range_variable(*item[()].tolist())
    holds_numbers = item.dtype.kind in "biufc" or item.dtype.names == ("real", "imag")
    # Text and objects are stored as integers too.
    numeric = _NUMERIC.fullmatch(kind) if "MATLAB_class" in item.attrs else "string" not in kind
    if not (holds_numbers and numeric):
        return None
    return Variable(item.shape[::-1], partial(_load_dense, path, item.name))


def _text(value: str | bytes) -> str:
    return value.decode() if isinstance(value, bytes) else value


def _values(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is stored in another file")
    what = f"{dataset.file.filename} has {dataset.size:,} numbers in one array"
    check_bytes(what, 16.0 * dataset.size)
    values = np.asarray(dataset[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values


def _load_dense(path: Path, key: str) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        return _values(file[key]).T


def _load_sparse(path: Path, key: str, shape: tuple[int, int]) -> np.ndarray:
    import h5py
    from scipy import sparse

    with h5py.File(path, "r") as file:
        parts = {name: _values(item) for name, item in _own_items(file[key])}
    if "data" not in parts:
        return np.zeros(shape)
    matrix = sparse.csc_array((parts["data"], parts["ir"], parts["jc"]), shape=shape)
    matrix.check_format()
    return matrix.toarray()
