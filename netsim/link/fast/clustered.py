"""Moments for reused pilots and small clusters, at a cost proportional to the served links."""

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet, full_snr
from netsim.link.moments.factored import ReusedPilotMoments

# Dense products are faster if at least this fraction of the links is served. Both are exact.
_DENSE_SHARE = 0.12
_LEAST_LINKS = 50_000  # with fewer links than this, dense products are always faster


def is_sparse(active: ActiveSet) -> bool:
    """Return whether few enough links are served for sparse products to be faster."""
    serving = active.serving
    return serving is not None and serving.size >= _LEAST_LINKS and serving.mean() < _DENSE_SHARE


class ClusteredMoments(ReusedPilotMoments):
    """A faster `ReusedPilotMoments` for sparse clusters, with the same results."""

    _by_cluster = True

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        left = self._left if weights is None else weights.T * self._left
        return self._by_pilot(left, self._right) ** 2

    def separate(self, power: Floats) -> Floats:
        return self._by_pilot(power.T * np.abs(self._left) ** 2, self._right**2)

    def _by_pilot(self, left: np.ndarray, right: Floats) -> Floats:
        """Return |left @ right.T| between sensors that share a pilot, and 0 elsewhere."""
        products = np.zeros((len(left), len(left)))
        for pilot in np.unique(self._index):
            senders = np.flatnonzero(self._index == pilot)
            products[np.ix_(senders, senders)] = np.abs(left[senders] @ right[senders].T)
        return products

    def _spread_over(self, spread: Floats) -> Floats:
        from scipy.sparse import csr_array

        return csr_array(spread) @ np.ascontiguousarray(self._residual.T)

    def _served_variance(self, xi: Floats, among: Bools | None) -> Floats:
        if among is None:
            return super()._served_variance(xi, among)
        heard = xi[:, None] * self._residual
        sensors, aps = map(np.ascontiguousarray, self.active.served.T.nonzero())
        others = _of_neighbours(
            np.ascontiguousarray(heard.T), np.ascontiguousarray(among, bool), sensors, aps
        )
        alone = heard[sensors, aps] + 1 / full_snr(self.active.radio)
        variance = np.zeros(heard.shape)
        variance[sensors, aps] = (
            self._spread[sensors, aps] * others + self.noise[aps, sensors] * alone
        )
        return variance


@kernel("f2 b2 i1 i1")
def _of_neighbours(heard: Floats, among: Bools, sensors: Ints, aps: Ints) -> Floats:
    """Sum, for each link, its AP's row of `heard` over the other sensors that `among` marks."""
    sums = np.empty(len(aps))
    counted = np.empty(len(among))
    for link in range(len(aps)):
        k = sensors[link]
        if link == 0 or k != sensors[link - 1]:
            for j in range(len(among)):
                counted[j] = among[k, j] and j != k
        total = 0.0
        for j in range(len(among)):
            total += counted[j] * heard[aps[link], j]
        sums[link] = total
    return sums
