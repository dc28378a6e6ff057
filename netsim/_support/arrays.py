"""Array types, and the small helpers that every layer uses."""

import hashlib
import zlib
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
_A = TypeVar("_A", bound=np.ndarray)


def frozen(array: _A) -> _A:
    """Make an array read-only, and return it."""
    # This is write=False. The keyword would take longer than the call itself.
    array.setflags(False)  # type: ignore[call-arg, misc, unused-ignore]
    return array


def native(value: Any) -> Any:
    """Return a NumPy scalar or a 0-dimensional array as a Python value, and all else unchanged."""
    if isinstance(value, (np.generic, np.ndarray)) and value.ndim == 0:
        # item() leaves a long double as it is
        kind = {"f": float, "c": complex}.get(value.dtype.kind)
        return kind(value) if kind else value.item()
    return value


def divide(top: Any, bottom: Any) -> Floats:
    """Return top / bottom, or 0 where bottom is 0 or less, as it is for a blocked link.

    >>> divide(1.0, np.array([4.0, 0.0])).tolist()
    [0.25, 0.0]
    """
    return top / np.where(bottom > 0, bottom, np.inf)


def digest(array: np.ndarray) -> str:
    """Return a short hash of an array's type, shape and contents."""
    state = hashlib.sha256(f"{array.dtype}{array.shape}".encode())
    state.update(np.ascontiguousarray(array).data)
    return state.hexdigest()[:16]


def stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """Return the random generator for one purpose, which draws for other purposes do not affect."""
    key = (zlib.crc32(purpose.encode()), *index)
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
