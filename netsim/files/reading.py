"""Reading plain arrays, without titles, from the files of NumPy, MATLAB and Octave."""

import math
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from netsim._support.errors import InputError
from netsim.files.formats import contents, unpacking
from netsim.files.naming import split_name
from netsim.files.variables import BYTES_PER_NUMBER, check_bytes, load_variable


def read_array(name: str | os.PathLike[str]) -> tuple[Path, np.ndarray | None]:
    """Return the path and the matrix of `FILE[:VARIABLE]`. The matrix is None for a text file."""
    file = split_name(name)
    with unpacking(file.path):
        held = contents(file.path)
        if isinstance(held, str):
            return file.path, None
        _, array, _ = load_variable(file, held)
        return file.path, array


def read_arrays(
    path: Path,
    choose: Callable[[list[str]], Iterable[str]] | None = None,
    bytes_per_number: float = BYTES_PER_NUMBER,
) -> dict[str, np.ndarray]:
    """Return the arrays in an .npz or .mat file whose names `choose` picks, or else all of them.

    A struct's field is listed under its own name, unless another variable has that name.
    """
    with unpacking(path):
        held = contents(path)
        if isinstance(held, str) or "" in held:
            raise InputError(
                f"{path} holds no named arrays; save them with numpy.savez, or with MATLAB's save"
            )
        own_names = [dotted.rpartition(".")[2] for dotted in held]
        named = {
            own if own_names.count(own) == 1 else dotted: held[dotted]
            for own, dotted in zip(own_names, held, strict=True)
        }
        numeric = {name: each for name, each in named.items() if each is not None}
        wanted = list(numeric if choose is None else choose(list(named)))
        for name in wanted:
            if name not in numeric:
                raise InputError(
                    f"{path}: {name} is not an array of numbers. "
                    "Cells, tables and objects are not read"
                )
        numbers = sum(math.prod(numeric[name].shape) for name in wanted)
        check_bytes(f"{path} holds {numbers:,} numbers", bytes_per_number * numbers)
        return {name: numeric[name].load() for name in wanted}
