"""Moments for sensors that distort their own pilots, which leaks into every estimate.

Sensor j adds a random error e_ja to each dimension a of the pilots, and every AP receives the same
error. So v_lkᴴ·g_lj contains terms conj(e_ja)·λ_lkaj that add coherently across the APs, like the
means. More antennas do not remove them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints
from netsim.link.active import ActiveSet
from netsim.link.algebra import squared
from netsim.link.moments.base import Interferers
from netsim.link.moments.listed import ListedMoments, ServedLinks
from netsim.link.moments.terms import Output


class LeakingMoments(ListedMoments):
    """Listed moments with the coherent interference that distorted pilots cause.

    `leaked(k)` returns λ / N times the standard deviation of e, indexed [l, a, j]. The diagonals of
    `in_phase` and `separate` hold what leaks into a sensor's own beam.
    """

    leaks = True

    def __init__(
        self,
        active: ActiveSet,
        links: ServedLinks,
        mean: np.ndarray,
        variance: Floats,
        noise: Floats,
        leaked: Callable[[int], Complexes],
    ) -> None:
        super().__init__(active, links, mean, variance, noise)
        self._leaks = leaked

    def output(self, weights: np.ndarray | None) -> Output:
        output = super().output(weights)
        leaked = self.active.radio.antennas * self._leaked(weights)
        return output._replace(interference=output.interference + leaked)

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        return _without_diagonal(super().in_phase(weights)) + self._leaked(weights)

    def separate(self, power: Floats) -> Floats:
        rows = (power * self.active.served).T
        leaked = [row @ squared(self._leaks(k)).sum(axis=1) for k, row in enumerate(rows)]
        return _without_diagonal(super().separate(power)) + leaked

    def _leaked(self, weights: np.ndarray | None) -> Floats:
        """Return Σ_a |Σ_l a_lk·λ_lkaj / N|², indexed [k, j]."""
        served = self.active.served
        rows = served.T * 1.0 if weights is None else (weights * served).T
        summed = (np.tensordot(row, self._leaks(k), axes=1) for k, row in enumerate(rows))
        return np.array([squared(each).sum(axis=0) for each in summed])

    def _blocks(self, used: Bools) -> list[tuple[Any, Ints | None]]:
        """Return one block per sensor, since each has up to τ times as many interferers."""
        return [
            (np.array([k]), np.argsort(~row, kind="stable")[None, : max(row.sum(), 1)])
            for k, row in enumerate(used)
        ]

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        assert aps is not None
        others = super()._interferers(sensors, aps, xi, among)
        leaks = self._leaks(sensors[0])[aps[0]]
        counted = xi if among is None else xi * among[sensors[0]]
        amplitudes = np.tile(np.sqrt(self.active.radio.antennas * counted), leaks.shape[1])
        return Interferers(
            np.concatenate([others.means[0], leaks.reshape(len(leaks), -1).T])[None],
            np.concatenate([others.amplitudes[0], amplitudes])[None],
        )


def _without_diagonal(matrix: Floats) -> Floats:
    np.fill_diagonal(matrix, 0)
    return matrix
