"""Step 1 of the link: which pilot each active sensor sends."""

from typing import Any

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints, stream
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet
from netsim.parameters.parts import Part


class Pilots(Part):
    """The base class of rules that assign the τ orthogonal pilots to the active sensors.

    A plain function with the signature of `__call__` also works as `link.pilots`.

    Example:
        >>> def in_turn(active):
        ...     return np.arange(len(active.sensors)) % active.radio.pilot_symbols
        >>> values = {"link.model": "exact", "link.pilots": in_turn, "radio.pilot_symbols": 5}
        >>> scenario = netsim.load_scenario("site_files").with_values(values)
        >>> netsim.evaluate_link(scenario)["pilot_index"][:7].tolist()
        [0, 1, 2, 3, 4, 0, 1]
    """

    def __call__(self, active: ActiveSet) -> Any:
        """Return the pilot of each `active` sensor, as Ka integers from 0 to τ − 1.

        The same active set must always get the same result, because the scheduler also evaluates
        sets that it does not go on to choose.
        """
        return self._delegate(active)


class OrthogonalPilots(Pilots):
    """A fixed assignment, in which sensor k always sends the orthogonal pilot k mod τ.

    Example:
        >>> active = ActiveSet(netsim.Radio(pilot_symbols=4), np.array([1, 6]), np.ones((1, 2)))
        >>> OrthogonalPilots()(active).tolist()
        [1, 2]
    """

    def __call__(self, active: ActiveSet) -> Ints:
        return active.sensors % active.radio.pilot_symbols


class AssignedPilots(Pilots):
    """A greedy assignment that limits pilot contamination, made anew for each active set.

    In order of id, the first τ sensors get one pilot each. Each later sensor gets the pilot with
    the lowest total gain so far at its strongest AP. This is Algorithm 4.1 of Demir, Björnson and
    Sanguinetti's "Foundations of User-Centric Cell-Free Massive MIMO".

    Example:
        >>> gains = np.array([[9.0, 1, 5]]) * 1e-9
        >>> AssignedPilots()(ActiveSet(netsim.Radio(pilot_symbols=2), np.arange(3), gains)).tolist()
        [0, 1, 1]
    """

    def __call__(self, active: ActiveSet) -> Ints:
        order = active.sensors.argsort()
        symbols = active.radio.pilot_symbols
        if len(order) <= symbols:
            return order.argsort()
        return _least_contaminated(np.ascontiguousarray(active.gains.T), order, symbols)


@kernel("f2 i1 i")
def _least_contaminated(gains: Floats, order: Ints, symbols: int) -> Ints:
    count, aps = gains.shape
    index = np.empty(count, np.int64)
    heard = np.zeros((symbols, aps))  # the total gain so far
    for turn in range(count):
        k = order[turn]
        pilot = turn
        if turn >= symbols:
            strongest = 0
            for ap in range(aps):
                if gains[k, ap] > gains[k, strongest]:
                    strongest = ap
            pilot = 0
            for other in range(symbols):
                if heard[other, strongest] < heard[pilot, strongest]:
                    pilot = other
        index[k] = pilot
        for ap in range(aps):
            heard[pilot, ap] += gains[k, ap]
    return index


NAMED = {"orthogonal": OrthogonalPilots, "assigned": AssignedPilots}


def random_pilots(symbols: int, sensors: int, seed: int) -> Complexes:
    """Draw the paper's pilot matrix Ψ, τ × K, with entries from CN(0, 1/τ)."""
    numbers = stream(seed, "pilots").standard_normal((sensors, 2 * symbols)).view(complex)
    return numbers.T / np.sqrt(2 * symbols)


def check_index(source: str, given: Any, count: int, symbols: int) -> Ints:
    """Return validated pilot indices. `source` names where they came from in any error."""
    try:
        index = np.asarray(given)
    except ValueError:  # ragged
        index = np.array(given, dtype=object)
    if index.shape == (0,) == (count,):
        return np.zeros(0, np.int64)
    if index.shape != (count,) or index.dtype.kind not in "iu":
        raise ValueError(
            f"{source} must give one whole number for each of the {count} active sensors, "
            f"not {index.dtype} of the shape {index.shape}"
        )
    # On short arrays, argmin and argmax are several times quicker than min and max.
    least = index[index.argmin()]
    most = index[index.argmax()]
    if least < 0 or most >= symbols:
        wrong = least if least < 0 else most
        raise ValueError(f"{source} names pilot {wrong}, but the pilots are 0 to {symbols - 1}")
    return index.astype(np.int64)


def as_index(pilots: Any) -> Ints | None:
    """Return pilot indices if the matrix's columns are equal or orthonormal, and else None."""
    overlaps = pilots.conj().T @ pilots
    same = np.abs(overlaps) > 0.5
    if not (same.diagonal().all() and np.allclose(overlaps, same, rtol=0, atol=1e-9)):
        return None
    return np.unique(same.argmax(axis=1), return_inverse=True)[1]


def is_reused(index: Ints) -> bool:
    """Return whether any two sensors send the same pilot."""
    return len(set(index.tolist())) < len(index)


def sharing(index: Ints) -> Ints:
    """Return for each sensor a row of all sensors on its pilot, itself included, padded with −1."""
    order = index.argsort(kind="stable")
    counts = np.bincount(index)
    firsts = counts.cumsum() - counts  # where each pilot's senders begin in that order
    places = np.arange(len(index)) - firsts[index[order]]
    senders = np.full((len(counts), counts.max()), -1)
    senders[index[order], places] = order
    return senders[index]


def sum_by_pilot(values: np.ndarray, index: Ints) -> np.ndarray:
    """Return for each sensor (the first axis) the sum of `values` over all sensors on its pilot."""
    rows = np.ascontiguousarray(values).reshape(len(index), -1)
    sums = _summed(rows.view(float), np.ascontiguousarray(index, np.int64))
    return sums.view(rows.dtype).reshape(values.shape)


@kernel("f2 i1")
def _summed(rows: Floats, index: Ints) -> Floats:
    count, size = rows.shape
    sums = np.zeros((count, size))
    first = np.full(index.max() + 1, -1)  # each pilot's first sender, whose row collects the sum
    for k in range(count):
        if first[index[k]] < 0:
            first[index[k]] = k
        for n in range(size):
            sums[first[index[k]], n] += rows[k, n]
    for k in range(count):
        for n in range(size):
            sums[k, n] = sums[first[index[k]], n]
    return sums
