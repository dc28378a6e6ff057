"""Selection of the sensors with the highest scores."""

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel


def highest(scores: Floats, eligible: Bools, count: int) -> Ints:
    """Return the indices of the `count` highest scores, in ascending order of index.

    Ties go to the lowest index.

    Args:
        scores: A vector of floats.
        eligible: A boolean mask of the same length. Only the entries that it marks can be chosen.
        count: The largest number of indices to return.

    Example:
        >>> highest(np.array([5.0, 9, 7, 8]), np.array([True, False, True, True]), 2).tolist()
        [2, 3]
    """
    return _highest(scores, eligible, count)


@kernel("f1 b1 i")
def _highest(scores: Floats, eligible: Bools, count: int) -> Ints:
    count = max(min(count, len(scores)), 0)
    # An insertion sort that keeps only the best so far. Most scores fail the first comparison.
    kept = np.empty(count + 1, np.int64)
    size = 0
    for k in range(len(scores)):
        if not eligible[k]:
            continue
        if np.isnan(scores[k]):
            raise ValueError("a score is NaN")
        if size == count and (count == 0 or scores[kept[count - 1]] >= scores[k]):
            continue
        place = size
        while place > 0 and scores[kept[place - 1]] < scores[k]:
            kept[place] = kept[place - 1]
            place -= 1
        kept[place] = k
        size = min(size + 1, count)

    # Put the result in order of index, without a sort.
    chosen = np.zeros(len(scores), np.bool_)
    for place in range(size):
        chosen[kept[place]] = True
    size = 0
    for k in range(len(scores)):
        if chosen[k]:
            kept[size] = k
            size += 1
    return kept[:size]
