"""The rescaling of estimates for MMSE receivers, when a user's model has a gain other than γ.

With c = gain / γ, the channel is g = c·ĝ + e, where e is uncorrelated with ĝ. The MMSE combiners
and a central combiner's rate assume an uncorrelated error, so they use c·ĝ in place of ĝ.
"""

import numpy as np

from netsim._support.arrays import Ints
from netsim.link.statistics import Statistics, has_own_gain


class Rescaled(Statistics):
    """The statistics of c·ĝ. `factor` is c, L × Ka."""

    def __init__(self, given: Statistics) -> None:
        self._given = given
        self.factor = given.gain / np.where(given.gamma > 0, given.gamma, np.inf)
        super().__init__(given.active, np.abs(self.factor) ** 2 * given.gamma)

    @property
    def correlated(self) -> bool:  # type: ignore[override]
        if self._given.correlated:
            raise ValueError(
                "link.model gives correlated estimates with a gain of their own, for which the "
                "MMSE combiners have no closed form; give its class draws_slots = True"
            )
        return False

    @property
    def error(self) -> np.ndarray:
        # g − ĝ = (c − 1)·ĝ + e
        everyone = np.arange(len(self.active.sensors))
        along = np.abs(self.factor - 1)[..., None, None] ** 2
        error = self._given.error
        explained = along * self._given.covariances(everyone, everyone)
        if error.shape[-1] != explained.shape[-1]:  # one of them is a multiple of the identity
            identity = np.eye(self.active.radio.antennas)
            error = error * identity if error.shape[-1] == 1 else error
            explained = explained * identity if explained.shape[-1] == 1 else explained
        rest = error - explained
        return np.maximum(rest.real, 0) if rest.shape[-1] == 1 else rest

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        factors = self.factor[:, first] * self.factor[:, second].conj()
        return factors[..., None, None] * self._given.covariances(first, second)


def rescaled(statistics: Statistics) -> Statistics:
    """Return the statistics of c·ĝ if a user's model has its own gain, and else the input."""
    return Rescaled(statistics) if has_own_gain(statistics) else statistics
