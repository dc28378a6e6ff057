"""Numbers from a user's function of arrays, whatever type NumPy has given them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats


def giving_floats(function: Any) -> Any:
    """The function, mended if it is an `np.vectorize` that would guess the type of its answers.

    That takes the type of the first answer, so a first answer of 0 cuts all others to integers.
    """
    if type(function) is np.vectorize and function.otypes is None and function.signature is None:
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    return function


def real_answers(name: str, function: Callable[..., Any], *arrays: Floats) -> Floats:
    """What a function that works entry by entry gives for arrays of one shape.

    If it answers in integers, it may have cut them as `np.vectorize` does, so it is asked again
    about each entry alone.
    """
    shape = np.shape(arrays[0])
    if 0 in shape:
        return np.zeros(shape)
    answers = np.asarray(function(*arrays))
    if answers.dtype.kind in "iub" and answers.shape == shape and answers.size > 1:
        columns = [np.reshape(array, (-1, 1)) for array in arrays]
        alone = [function(*entries) for entries in zip(*columns, strict=True)]
        answers = np.reshape(alone, shape)
    if answers.dtype.kind not in "iubfO" or answers.dtype == np.float16:
        raise ValueError(f"{name} must give real numbers of 32 or 64 bits, not {answers.dtype}")
    return answers.astype(float, copy=False)
