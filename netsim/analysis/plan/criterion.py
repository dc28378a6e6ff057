"""The criterion that says whether a set of APs is good enough in one draw of the site."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.balance.ledger import Accounts, Ledger

_LINKS_AT_ONCE = 4_000_000
_MOST_LOSSES = 2000  # up to this many sets of failed APs are tried one by one


@dataclass(frozen=True, eq=False)
class Criterion:
    """A criterion judges sets of APs by the energy balance.

    Its methods take gains of the shape APs × draws × places, or their `Supply` sums.

    Attributes:
        ledger: The energy balance of the site.
        survive: How many APs may fail at once, whichever they are.
        must_start: For each sensor, whether it must be able to start from an empty store.
        counted: For each sensor, whether it must be served. A partial plan leaves some out.
    """

    ledger: Ledger
    survive: int
    must_start: Bools
    counted: Bools

    def loads(self, accounts: Accounts) -> Floats:
        """Return each sensor's share of the beam time, which is infinite if no share would do."""
        is_reached = accounts.is_heard & accounts.hears
        starts = (accounts.waking_w > 0) | ~self.must_start
        return np.where(is_reached & starts, accounts.load, np.inf)

    def holds(self, sums: Floats) -> Bools:
        """Return in which draws the APs with these sums sustain all sensors that count."""
        return self.loads(self.ledger.accounts(sums))[..., self.counted].sum(axis=-1) <= 1

    def weakened_sums(self, gains: Floats) -> Floats:
        """Return the sums if each place lost its own strongest APs. No real failure is worse."""
        if self.survive:
            gains = np.sort(gains, axis=0)[: -self.survive]
        return self.ledger.supply.sums(gains)

    def is_healthy(self, gains: Floats) -> Bools:
        """Return in which draws the site is sustained, whichever `survive` of the APs fail."""
        step = max(_LINKS_AT_ONCE // gains[:, 0].size, 1)
        firsts = range(0, gains.shape[1], step)
        return np.concatenate([self._is_healthy(gains[:, each : each + step]) for each in firsts])

    def _is_healthy(self, gains: Floats) -> Bools:
        aps = len(gains)
        is_certain = self.holds(self.weakened_sums(gains))
        if not 0 < self.survive < aps or math.comb(aps, self.survive) > _MOST_LOSSES:
            return is_certain
        supply = self.ledger.supply
        doubtful = np.flatnonzero(~is_certain)
        terms = supply.terms(gains[:, doubtful])
        sums = terms.sum(axis=1)
        alive = np.arange(len(doubtful))
        for failed in itertools.combinations(range(aps), self.survive):
            if len(alive) == 0:
                break
            left = sums[:, alive] - sum(terms[:, ap, alive] for ap in failed)
            alive = alive[self.holds(np.maximum(left, 0))]
        is_certain[doubtful[alive]] = True
        return is_certain


def least_share(healthy: int, draws: int, deviations: float) -> float:
    """Return the lower end of Wilson's interval for a share, or the upper if `deviations` < 0."""
    square = deviations**2
    spread = deviations * math.sqrt(healthy * (draws - healthy) / draws + square / 4)
    return (healthy + square / 2 - spread) / (draws + square)
