"""Calling a user's function of arrays so that NumPy does not truncate its results to integers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats


def giving_floats(function: Any) -> Any:
    """Return the function, or a copy that returns floats if it is an `np.vectorize` with no type.

    `np.vectorize` takes its output type from its first result, so a first result of 0 would
    truncate all the others to integers.
    """
    if type(function) is np.vectorize and function.otypes is None and function.signature is None:
        return np.vectorize(function.pyfunc, otypes=[float], excluded=function.excluded)
    return function


def real_answers(name: str, function: Callable[..., Any], *arrays: Floats) -> Floats:
    """Call an elementwise function on arrays of one shape, and return its results as floats.

    Integer results may have been truncated, as `np.vectorize` truncates them. In that case the
    function is called again for each element alone.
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
