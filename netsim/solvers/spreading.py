"""Searches for sets and groups whose members overlap little, such as sensors that interfere."""

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.kernels import kernel
from netsim.solvers.ranking import highest

# More moves or tries find slightly better sets, in proportionally more time.
_MOVES = 5  # moves of the tabu search, per member
_TRIES = 10_000  # tries of the simulated annealing, per member
_HEAT = 1.5  # the initial temperature of the annealing, in standard deviations of the overlaps


def spread_out(scores: Floats, overlap: Floats, count: int) -> Ints:
    """Choose a set with high scores and little overlap between its members.

    The objective is the sum of the members' scores minus the overlaps of all their pairs. The
    result is a local optimum, which no single swap improves.

    Args:
        scores: The score of each of the n candidates.
        overlap: The penalty for each pair, as a symmetric n × n matrix with 0 on its diagonal.
        count: The size of the set.

    Returns:
        The indices of the members, in ascending order.

    Example:
        >>> overlap = np.array([[0.0, 5, 0], [5, 0, 0], [0, 0, 0]])  # the two best clash
        >>> spread_out(np.array([3.0, 2, 1]), overlap, 2).tolist()
        [0, 2]
    """
    overlap = _square(overlap, len(scores))
    first = highest(scores, np.ones(len(scores), bool), count)
    moves = _MOVES * min(len(first), len(scores) - len(first))
    wandered = np.flatnonzero(_wandered(scores, overlap, first, moves))
    return np.flatnonzero(_swapped(scores, overlap, wandered))


def spread_groups(overlap: Floats, groups: int) -> Ints:
    """Split n items into groups of nearly equal size, with little overlap inside each group.

    The search is simulated annealing with a fixed seed, so the same input gives the same split.

    Args:
        overlap: The penalty for each pair, as a symmetric n × n matrix with 0 on its diagonal.
        groups: The number of groups.

    Returns:
        The group of each item, counted from 0.

    Example:
        >>> overlap = np.array([[0.0, 0, 5, 0], [0, 0, 0, 5], [5, 0, 0, 0], [0, 5, 0, 0]])
        >>> group = spread_groups(overlap, 2)
        >>> bool(group[0] != group[2] and group[1] != group[3])
        True
    """
    if groups < 1:
        raise ValueError(f"groups must be at least 1, not {groups}")
    size = len(overlap)
    overlap = _square(overlap, size)
    first = np.arange(size) % groups
    heat = _HEAT * float(overlap.std())
    return _annealed(overlap, first, groups, _TRIES * size, heat, np.random.default_rng(0))


def _square(overlap: Floats, size: int) -> Floats:
    if np.shape(overlap) != (size, size):  # the kernels do not check their indices
        raise ValueError(f"overlap must be {size} × {size}, not of the shape {np.shape(overlap)}")
    return np.ascontiguousarray(overlap, dtype=float)


@kernel("f2 I1 i i f g")
def _annealed(
    overlap: Floats, group: Ints, groups: int, tries: int, heat: float, rng: np.random.Generator
) -> Ints:
    """Return the groups after simulated annealing, which swaps members of different groups."""
    size = len(group)
    felt = np.zeros((groups, size))  # each member's overlap with each group
    for k in range(size):
        for j in range(size):
            felt[group[k], j] += overlap[k, j]
    for step in range(tries):
        k = step % size
        j = int(rng.random() * size)
        a = group[k]
        b = group[j]
        loss = felt[b, k] - felt[a, k] + felt[a, j] - felt[b, j] - 2 * overlap[k, j]
        if a != b and loss < heat * (1 - step / tries) * rng.standard_exponential():
            group[k] = b
            group[j] = a
            for i in range(size):
                felt[a, i] += overlap[j, i] - overlap[k, i]
                felt[b, i] += overlap[k, i] - overlap[j, i]
    return group


@kernel("f1 f2 i1 i")
def _wandered(scores: Floats, overlap: Floats, first: Ints, moves: int) -> np.ndarray:
    """Return a mask of the best set that a tabu search visits.

    In each move the worst member leaves and the best outsider joins. Neither may then move again
    for a few moves.
    """
    size = len(scores)
    inside = np.zeros(size, np.bool_)
    adds = scores.copy()  # each one's score, less its overlap with the members
    for k in first:
        inside[k] = True
        for j in range(size):
            adds[j] -= overlap[k, j]

    rests_until = np.zeros(size, np.int64)
    best = inside.copy()
    gained = 0.0  # the current value minus the best value so far
    for move in range(moves):
        for joining in (move % 2 == 0, move % 2 == 1):
            sign = 1.0 if joining else -1.0
            mover = -1
            gain = -np.inf
            for j in range(size):
                if sign * adds[j] > gain and inside[j] != joining and rests_until[j] <= move:
                    mover = j
                    gain = sign * adds[j]
            if mover < 0:
                return best
            inside[mover] = joining
            rests_until[mover] = move + 2 + move % 7  # varying the tabu time breaks cycles
            gained += gain
            for j in range(size):
                adds[j] -= sign * overlap[mover, j]
        if gained > 1e-9:
            gained = 0.0
            for j in range(size):
                best[j] = inside[j]
    return best


@kernel("f1 f2 i1")
def _swapped(scores: Floats, overlap: Floats, first: Ints) -> np.ndarray:
    """Return a mask of the set after repeating the best swap until no swap improves it."""
    size = len(scores)
    inside = np.zeros(size, np.bool_)
    adds = scores.copy()  # each one's score, less its overlap with the members
    for k in first:
        inside[k] = True
        for j in range(size):
            adds[j] -= overlap[k, j]
    most_overlap = np.zeros(size)
    for k in range(size):
        for j in range(size):
            most_overlap[k] = max(most_overlap[k], overlap[k, j])

    for _ in range(4 * size):  # each swap gains, so only rounding could make it go on
        best_outside = -np.inf
        for j in range(size):
            if not inside[j]:
                best_outside = max(best_outside, adds[j])
        gain = 1e-9
        leaves = -1
        joins = -1
        for k in range(size):
            # Most members can be passed over, since no partner could beat the best swap so far.
            if inside[k] and best_outside - adds[k] + most_overlap[k] > gain:
                for j in range(size):
                    swap_gain = adds[j] - adds[k] + overlap[k, j]
                    if swap_gain > gain and not inside[j]:
                        gain = swap_gain
                        leaves = k
                        joins = j
        if leaves < 0:
            break
        inside[leaves] = False
        inside[joins] = True
        for j in range(size):
            adds[j] += overlap[leaves, j] - overlap[joins, j]
    return inside
