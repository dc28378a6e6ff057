"""The moves of the search: adding, dropping and moving APs so that the strain falls."""

import numpy as np

from netsim._support.arrays import Floats, Ints, stream
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.mounting import regular_grid
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.strain import Strain

Chosen = list[int]  # indices into the pool's points, with the APs to keep first

_NEIGHBOURS = 16  # a move tries an AP at this many of the nearest free points
_WORTHWHILE = 0.99  # a move must bring the strain under this share of what it was
_MOST_MOVES = 10  # polishing tries at most this many moves for each AP
_DISTURBED = 5  # after a change, this many of the nearest APs are tried again
_SHAKEN = 3  # a restart takes down this many neighbouring APs, and places them anew
_SHAKES = 8  # the most restarts for one set
_SHAKEN_APS = 70  # the number of restarts times the number of APs is at most this


class Placer:
    """A placer improves a set of APs by local moves.

    No move touches an AP that is kept, or leads to a set that exceeds the limit on exposure.
    """

    def __init__(self, pool: Pool, criterion: Criterion) -> None:
        self._pool = pool
        self._kept = len(pool.kept)
        self.strain = Strain(criterion, pool.gains)

    def added(self, chosen: Chosen) -> Chosen | None:
        """Return the set with the best further AP, or None if there can be no further one."""
        if len(chosen) >= self._pool.request.max_aps:
            return None
        found = self._best_with(chosen, self._free(chosen))
        return None if found is None else found[0]

    def dropped(self, chosen: Chosen) -> Chosen | None:
        """Return the set without the AP that is missed least, or None if none can go."""
        if len(chosen) <= max(self._kept, 1):
            return None
        options = ([each for each in chosen if each != ap] for ap in chosen[self._kept :])
        return min(options, key=self.strain.of)

    def polished(self, chosen: Chosen, settled: Chosen | None = None) -> Chosen:
        """Move one AP at a time to a better point, for as long as that helps.

        If the set differs little from a `settled` one, only the APs near the changes are tried.
        """
        now = self.strain.of(chosen)
        waiting = set(chosen[self._kept :])
        if settled is not None:
            waiting = self._around(set(chosen) ^ set(settled), chosen)
        for _ in range(_MOST_MOVES * len(chosen)):
            is_last_try = not waiting
            if waiting:
                ap = waiting.pop()
                others = [each for each in chosen if each != ap]
                tried = self._nearest(self._pool.points_m[ap], self._free(chosen))[:_NEIGHBOURS]
            else:  # the least useful AP may go anywhere, such as into another room
                others = self.dropped(chosen) or chosen[: self._kept]
                tried = self._free(chosen)
            found = None
            if len(others) < len(chosen):
                found = self._best_with(others, tried, _WORTHWHILE * now)
            if found is not None:
                moved = set(chosen) ^ set(found[0])
                chosen, now = found
                waiting = (waiting | self._around(moved, chosen)) & set(chosen[:-1])
            elif is_last_try:
                break
        return chosen

    def shaken(self, chosen: Chosen) -> Chosen:
        """Restart from a grid and from random changes, and return the best set of this size."""
        movable = len(chosen) - self._kept
        if movable < 2:
            return chosen
        best = min(chosen, self._from_a_grid(len(chosen)) or chosen, key=self.strain.of)
        rng = stream(len(chosen), "a plan's restarts")
        # Large sets gain least from a restart, and each takes longest.
        for _ in range(min(_SHAKES, _SHAKEN_APS // movable)):
            loose = np.array(best[self._kept :])
            taken_down = self._nearest(self._pool.points_m[rng.choice(loose)], loose)[:_SHAKEN]
            rest = [each for each in best if each not in taken_down]
            # The first goes to a random free point nearby, or all might return to where they were.
            near = self._nearest(self._pool.points_m[taken_down[0]], self._free(best))
            start: Chosen | None = rest + rng.permutation(near[:_NEIGHBOURS])[:1].tolist()
            while start is not None and len(start) < len(chosen):
                start = self.added(start)
            if start is not None and self._pool.allows(start):
                best = min(best, self.polished(start, best), key=self.strain.of)
        return best

    def _around(self, points: set[int], chosen: Chosen) -> set[int]:
        """Return the movable APs that are nearest to any of these points."""
        loose = np.array(chosen[self._kept :], dtype=int)
        near = [self._nearest(self._pool.points_m[each], loose)[:_DISTURBED] for each in points]
        return {int(ap) for aps in near for ap in aps}

    def _from_a_grid(self, aps: int) -> Chosen | None:
        chosen = list(self._pool.kept)
        for point_m in regular_grid(self._pool.site, aps - self._kept):
            chosen.append(int(self._nearest(point_m, self._free(chosen))[0]))
        return self.polished(chosen) if self._pool.allows(chosen) else None

    def _best_with(
        self, others: Chosen, candidates: Ints, under: float = np.inf
    ) -> tuple[Chosen, float] | None:
        """Return `others` with the best allowed candidate and its strain, if that is `under`."""
        strains = self.strain.with_each(others, candidates)
        for place in np.argsort(strains, kind="stable"):
            if not strains[place] < under:
                break
            chosen = [*others, int(candidates[place])]
            if self._pool.allows(chosen):
                return chosen, float(strains[place])
        return None

    def _free(self, chosen: Chosen) -> Ints:
        return np.setdiff1d(np.arange(len(self._pool.points_m)), chosen)

    def _nearest(self, point_m: Floats, among: Ints) -> Ints:
        distance_m = np.linalg.norm(self._pool.points_m[among] - point_m, axis=1)
        return among[np.argsort(distance_m, kind="stable")]
