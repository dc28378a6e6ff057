"""Reading a site's arrays from one file, by netsim's names or those of the cell-free book."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim.files.naming import FileName, split_name
from netsim.files.reading import read_arrays

# The second names are those in the code of Demir, Björnson and Sanguinetti's
# "Foundations of User-Centric Cell-Free Massive MIMO".
NAMES = {
    "gains": ("gains", "gainOverNoisedB"),
    "los": ("los",),
    "covariance": ("covariance", "R"),
    "serving": ("serving", "D"),
    "pilot_index": ("pilot_index", "pilotIndex"),
    "ap_positions_m": ("ap_positions_m", "APpositions"),
    "sensor_positions_m": ("sensor_positions_m", "UEpositions"),
}
_BYTES_PER_NUMBER = 80.0  # up to five complex copies exist while a covariance is checked
# What a variable that was meant as a field may be called.
_LIKE = {
    "gains": r".*(gain|beta|loss)",
    "los": r"los(?!s)|lineofsight|hmean",
    "covariance": r"cov|corr|r$",
    "serving": r"serv|cluster|d$",
    "pilot_index": r"pilot(s$|i|a)",
}


class SiteFile(NamedTuple):
    """The arrays of a site as its file stores them."""

    path: Path
    arrays: dict[str, np.ndarray]  # by field
    names: dict[str, str]  # each field's variable in the file
    unused: list[str]  # the file's other variables
    doubts: list[str]


def read_site(name: str | os.PathLike[str]) -> SiteFile:
    """Read the site in `FILE[:FIELD=VARIABLE]...`, and unpack only the variables that it needs."""
    file = split_name(name)
    if file.part is not None:
        option = file._replace(part=None).offer(f"gains={file.part}")
        raise InputError(
            f"a site takes the whole of {file.path}; to name one of its arrays, give {option}"
        )
    for key in file.options:
        if key not in NAMES:
            raise unknown(f"option for {file.path}", key, NAMES)
    names: dict[str, str] = {}
    unused: list[str] = []

    def choose(held: Collection[str]) -> Collection[str]:
        names.update(_variables(file, held))
        unused.extend(each for each in held if each not in names.values())
        return names.values()

    arrays = read_arrays(file.path, choose, _BYTES_PER_NUMBER)
    doubts = [
        f"{file.path}: {each} was left out. "
        f"If it is the site's {field}, write {file.amended(f'{field}={each}')}"
        for field in _LIKE
        if field not in names and field not in file.options
        for each in _named_like(field, unused)
    ]
    by_field = {field: arrays[each] for field, each in names.items()}
    return SiteFile(file.path, by_field, names, unused, doubts)


def _bare(name: str) -> str:
    return name.rpartition(".")[2].replace("_", "").lower()


def _named_like(field: str, names: Collection[str]) -> list[str]:
    return [name for name in names if re.match(_LIKE[field], _bare(name))]


def _variables(file: FileName, held: Collection[str]) -> dict[str, str]:
    """Return the name of the variable that holds each of the site's fields in the file."""
    variables = {}
    for field in NAMES:
        matches = _matches(file, field, held)
        if len(matches) > 1:
            raise InputError(
                f"{file.path} holds {' and '.join(matches)}, and either may be the site's {field}; "
                f"pick one, as in {file.offer(f'{field}={matches[0]}')}"
            )
        if matches:
            variables[field] = matches[0]
    if "gains" not in variables:
        likely = _named_like("gains", held)
        option = f"as in {file.offer(f'gains={likely[0]}')}" if likely else "in the option gains="
        raise InputError(
            f"{file.path} holds no gains or gainOverNoisedB, only {', '.join(held)}; "
            f"name the variable that has them, {option}"
        )
    return variables


def _matches(file: FileName, field: str, held: Collection[str]) -> list[str]:
    chosen = file.options.get(field)
    if chosen == "none":
        return []
    if chosen is not None:
        if chosen not in held:
            raise unknown(f"variable of {file.path}", chosen, held)
        return [chosen]
    # A single letter means something else in another case: d is a distance, and r a rate.
    words = [_bare(name) for name in NAMES[field] if len(name) > 1]
    free = [name for name in held if name not in file.options.values()]
    return [
        name for name in free if name.rpartition(".")[2] in NAMES[field] or _bare(name) in words
    ]
