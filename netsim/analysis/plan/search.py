"""The search for the fewest APs that meet a criterion in the asked share of draws."""

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count
from netsim.analysis.plan.criterion import Criterion, least_share
from netsim.analysis.plan.mounting import regular_grid
from netsim.analysis.plan.placing import Chosen, Placer
from netsim.analysis.plan.pool import Pool

_OWN_WEIGHT = 0.25  # the own seed's draw counts as this share of all draws once it alone has failed
_GRIDS_TRIED = 8


class Search:
    """A search places APs on the pool's own draws, and accepts a set only if it holds on others.

    It grows a set until that looks good enough, and tests it on unseen draws. If it is `thorough`,
    it then keeps trying to do with one AP fewer.

    Attributes:
        fullest: After a failed search, the largest set that it could place.
    """

    def __init__(self, pool: Pool, criterion: Criterion, thorough: bool = True) -> None:
        self._pool = pool
        self._criterion = criterion
        self._thorough = thorough
        self.placer = Placer(pool, criterion)
        self.fullest: Chosen = list(range(len(pool.points_m)))

    def fewest(self) -> Chosen | None:
        """Return the smallest set that it finds, or None if no allowed set is good enough."""
        if not self._is_promising(self.fullest):
            return None
        chosen = self._grown()
        tried = {len(chosen): chosen}
        while self._is_promising(chosen) and (fewer := self.placer.dropped(chosen)):
            chosen = tried[len(fewer)] = self.placer.polished(fewer, chosen)

        while not (accepted := self._accepted(chosen)):
            more = tried.get(len(chosen) + 1) or self.placer.added(chosen)
            if more is None:
                self.fullest = self.placer.shaken(chosen)
                return self._accepted(self.fullest)
            chosen = more if len(more) in tried else self.placer.polished(more, chosen)

        while self._thorough and (fewer := self.placer.dropped(accepted)):
            self._pool.say(f"{count(len(accepted), 'AP')} will do; looking for {len(fewer)}")
            fewer = tried.pop(len(fewer), None) or self.placer.polished(fewer, accepted)
            better = self._accepted(self.placer.shaken(fewer))
            if better is None:
                break
            accepted = better
        return accepted

    def smaller_grid_m(self, aps: int) -> Floats | None:
        """Return a regular grid that is good enough and has fewer than `aps` APs, or None."""
        pool = self._pool
        found = None
        if pool.request.candidates_m is None and not pool.kept:
            for fewer in range(aps - 1, max(aps - 1 - _GRIDS_TRIED, 0), -1):
                grid_m = regular_grid(pool.site, fewer)
                holds_here = self._criterion.is_healthy(pool.own_gains(grid_m))[0]
                if holds_here and pool.allows_grid(grid_m):
                    found = grid_m if pool.passes(self._criterion, grid_m) else found
        return found

    def one_more_m(self, aps_m: Floats) -> Floats | None:
        """Return a set with one AP more, or None. A regular grid is replaced by the next larger."""
        pool = self._pool
        matches = (aps_m[:, None] == pool.points_m).all(axis=2)
        if not matches.any(axis=1).all():
            grid_m = regular_grid(pool.site, len(aps_m) + 1)
            return grid_m if pool.allows_grid(grid_m) else None
        more = self.placer.added(matches.argmax(axis=1).tolist())
        return None if more is None else pool.points_m[more]

    def _grown(self) -> Chosen:
        """Add the best AP, one at a time, until the set is promising or can grow no further."""
        chosen = list(self._pool.kept)
        while not (chosen and self._is_promising(chosen)):
            more = self.placer.added(chosen)
            if more is None:
                break
            chosen = more
            if len(chosen) % 10 == 0:
                self._pool.say(f"placed {len(chosen)} APs")
        return self.placer.polished(chosen)

    def _is_promising(self, chosen: Chosen) -> bool:
        """Return whether the draws that the search sees leave any hope for this set."""
        is_all = len(chosen) == len(self._pool.points_m)  # which would be a large copy
        gains = self._pool.gains if is_all else self._pool.gains[chosen]
        is_healthy = self._criterion.is_healthy(gains)
        if self._pool.is_certain:
            return bool(is_healthy[0])
        most = least_share(int(is_healthy.sum()), len(is_healthy), -1.0)
        return most >= self._pool.request.confidence

    def _accepted(self, chosen: Chosen) -> Chosen | None:
        """Return this set or a similar one if it holds on unseen draws and on the own seed."""
        pool = self._pool
        if not self._is_promising(chosen):
            return None
        pool.say(f"testing {count(len(chosen), 'AP')} on unseen draws")
        if not pool.passes(self._criterion, pool.points_m[chosen]):
            return None
        if self._holds_for_own_seed(chosen):
            return chosen
        weights = self.placer.strain.draw_weights
        weights[0] = max(_OWN_WEIGHT * len(weights), 1.0)
        chosen = self.placer.polished(chosen)
        if self._holds_for_own_seed(chosen) and pool.passes(self._criterion, pool.points_m[chosen]):
            return chosen
        return None

    def _holds_for_own_seed(self, chosen: Chosen) -> bool:
        return bool(np.all(self._criterion.is_healthy(self._pool.gains[chosen, :1])))
