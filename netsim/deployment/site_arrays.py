"""Checks of a measured site's arrays: their shapes, and their agreement with the gains.

In these functions, `source` names the array in errors, and `shape` is the shape of the gains: L ×
K, or L × K × n for a stack of n set-ups.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints
from netsim._support.errors import InputError
from netsim.deployment.channels import check_shape, unit_shapes

TOLERANCE = 1e-4  # relative to a link's gain; it allows single precision or five printed digits


class Oriented(NamedTuple):
    """A line of sight or a covariance with the axes L × K first, and how it was given."""

    array: Complexes | None
    antennas_first: bool


def numbers(source: str, given: Any, kinds: str = "biuf") -> np.ndarray:
    """Return `given` as an array of finite numbers whose dtype has one of NumPy's `kinds`."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {source} differ in length") from None
    if array.dtype.kind not in kinds or array.size == 0:
        what = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{source} must be an array of {what}, not {array.dtype}")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0]
        raise InputError(f"{source} has {array[tuple(place)]} at {place.tolist()}, counted from 0")
    return array


def _by(shape: tuple[Any, ...]) -> str:
    return " × ".join(map(str, shape)) or "one number"


def _padded(array: np.ndarray, axes: int) -> np.ndarray:
    """Return the array with this many axes, by adding or dropping last axes of length 1.

    MATLAB drops such axes from an array, and adds one to a vector.
    """
    if any(length != 1 for length in array.shape[axes:]):
        return array
    return array.reshape((array.shape + (1,) * axes)[:axes])


def as_serving(source: str, given: Any, shape: tuple[int, ...]) -> Bools:
    """Return the checked boolean array that says which AP serves which sensor."""
    array = numbers(source, given)
    if _padded(array, len(shape)).shape != shape:
        raise InputError(
            f"{source} is {_by(array.shape)}, "
            f"but it must be {_by(shape)} like the gains, APs by sensors"
        )
    wrong = array[(array != 0) & (array != 1)]
    if wrong.size:
        raise InputError(
            f"{source} must be 1 where an AP serves a sensor and 0 elsewhere, "
            f"but it holds {wrong[0]:g}"
        )
    return array.reshape(shape).astype(bool)


def as_pilot_index(source: str, given: Any, shape: tuple[int, ...]) -> Ints:
    """Return each sensor's checked pilot index, still counted from 0 or 1 as it was given."""
    array = numbers(source, given, "iuf")
    due = shape[1:]
    if array.squeeze().shape != tuple(length for length in due if length > 1):
        raise InputError(
            f"{source} is {_by(array.shape)}, but it must be {_by(due)}: a pilot for each sensor"
        )
    wrong = array[(array < 0) | (array > 2**31) | (array != np.round(array))]
    if wrong.size:
        raise InputError(
            f"{source} must count the pilots from 0 or from 1, but it holds {wrong[0]:g}"
        )
    return array.reshape(due).astype(np.int64)


def as_channels(
    source: str, gains: Floats, los: Any, covariance: Any, names: tuple[str, str]
) -> tuple[Oriented, Oriented]:
    """Return the line of sight and the covariance, checked against `gains` and with L × K first.

    `names` are the two arrays' names in errors. If L = K = N, both orders of the axes fit, and the
    first that agrees with the gains is used. An array named R, as in the code of the cell-free
    book, is first tried with its antenna axes first, and any other with them last.
    """
    los_name, covariance_name = names
    from_book = covariance_name.rpartition(".")[2] == "R"
    errors = []
    for pair in itertools.product(
        _orientations(f"{source}: {los_name}", los, gains.shape, 1, False),
        _orientations(f"{source}: {covariance_name}", covariance, gains.shape, 2, from_book),
    ):
        try:
            _check_channels(source, gains, pair[0].array, pair[1].array, names)
        except InputError as error:
            errors.append(error)
        else:
            return pair
    raise errors[0]


def _orientations(
    source: str, given: Any, shape: tuple[int, ...], axes: int, likely_first: bool
) -> list[Oriented]:
    """Return each order of the axes in which an array with `axes` antenna axes fits the gains."""
    if given is None:
        return [Oriented(None, False)]
    stored = numbers(source, given, "iufc")
    array = _padded(stored, len(shape) + axes)
    fitting = []
    if array.ndim == len(shape) + axes:
        for first in (likely_first, not likely_first):
            turned = np.moveaxis(array, range(axes), range(2, 2 + axes)) if first else array
            antennas = (turned.shape[2],) * axes
            if turned.shape == shape[:2] + antennas + shape[2:]:
                fitting.append(Oriented(np.ascontiguousarray(turned, complex), first))
    if not fitting:
        letters = ("N",) * axes
        raise InputError(
            f"{source} is {_by(stored.shape)}, but for these gains and N antennas it must be "
            f"{_by(shape[:2] + letters + shape[2:])} or {_by(letters + shape)}"
        )
    return fitting


def _check_channels(
    source: str, gains: Floats, los: Any, covariance: Any, names: tuple[str, str]
) -> None:
    if los is not None and covariance is not None and los.shape[2] != covariance.shape[2]:
        raise InputError(
            f"{source}: {names[0]} is for {los.shape[2]} antennas, "
            f"but {names[1]} is for {covariance.shape[2]}"
        )
    given = [name for name, each in zip(names, (los, covariance), strict=True) if each is not None]
    for setup in np.ndindex(gains.shape[2:]):  # a single site has the one index ()
        where = f"{source}: {' and '.join(given)}" + (f" of set-up {setup[0]}" if setup else "")
        own = (..., *setup)
        own_los = None if los is None else los[own]
        own_covariance = None if covariance is None else covariance[own]
        _check_setup(where, gains[own], own_los, own_covariance)


def _check_setup(source: str, gains: Any, los: Any, covariance: Any) -> None:
    for array in (los, covariance):
        if array is None:
            continue
        stray = (gains == 0) & array.reshape(*gains.shape, -1).any(axis=2)
        if stray.any():
            ap, sensor = np.argwhere(stray)[0]
            raise InputError(
                f"{source}: AP {ap} and sensor {sensor} have a channel, but their gain is 0"
            )
    check_shape(source, *unit_shapes(gains, los, covariance), TOLERANCE)
