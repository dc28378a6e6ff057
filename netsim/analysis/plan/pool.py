"""The mounting points that a search chooses from, and the draws that it learns and is tested on."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.limits import most_bytes, too_large
from netsim.analysis.plan.criterion import Criterion, least_share
from netsim.analysis.plan.draws import SiteDraws
from netsim.analysis.plan.mounting import ExposureLimit, fine_grid, off_the_walls, without
from netsim.analysis.plan.request import Request
from netsim.deployment.halls import OpenHall
from netsim.deployment.on_walls import on_walls, warn_of_nodes_on_walls
from netsim.scenario import Scenario

ONE_SIDED_95 = 1.645  # standard deviations
_CLEAR = 3.0  # a test ends early once its outcome is this many standard deviations clear
_SEEN_DRAWS = (12, 200)  # the fewest and the most draws that the search learns from
_SEEN_LINKS = 50_000_000  # which take 400 MB


class Pool:
    """The mounting points and the draws that all searches of one plan share.

    Attributes:
        points_m: The APs to keep, and then the mounting points.
        kept: The indices in `points_m` of the APs to keep.
        gains: The draws that a search sees, as points × draws × places. The first is the site of
            the scenario's own seed.
        is_certain: Whether all draws are the same, so that one is enough.
    """

    def __init__(
        self,
        scenario: Scenario,
        site: OpenHall,
        draws: SiteDraws,
        request: Request,
        say: Callable[[str], None],
    ) -> None:
        self.site = site
        self.draws = draws
        self.request = request
        self.say = say
        self.exposure = ExposureLimit(scenario, site)
        self._seed = scenario.seed
        own_places_m = draws.places.points_m(draws.starts_m, scenario.seed)
        if request.candidates_m is None:
            candidates_m = fine_grid(site, own_places_m)
        else:
            candidates_m = off_the_walls(site, request.candidates_m, own_places_m)
        candidates_m = without(candidates_m, request.kept_m)
        self.exposure.check(request.kept_m, candidates_m)
        self.points_m = np.vstack([request.kept_m, candidates_m])
        warn_of_nodes_on_walls(site.budget(self.points_m).walls, self.points_m, draws.starts_m)
        self.kept = list(range(len(request.kept_m)))
        self.redraw()

    def redraw(self) -> None:
        """Draw the gains that a search sees, in as many draws as the memory allows."""
        links = len(self.points_m) * len(self.draws.places.sensor_of)
        count = int(np.clip(min(_SEEN_LINKS // links, self.request.draws), *_SEEN_DRAWS))
        if 24.0 * count * links > most_bytes():
            sizes = f"{len(self.points_m):,} mounting points and {len(self.draws.starts_m):,}"
            raise too_large(f"the plan has {sizes} sensors", 24.0 * count * links)
        self.say(f"drawing the links of {len(self.points_m):,} mounting points")
        seeds = [self._seed, *self.draws.seeds("the search", count - 1)]
        first = self.draws.gains(self.points_m[:: len(self.points_m) // 8 + 1], seeds[:10])
        self.is_certain = bool((first == first[:, :1]).all())
        self.gains: Floats = np.empty(0)  # frees the old gains before the new are drawn
        self.gains = self.draws.gains(self.points_m, seeds[:1] if self.is_certain else seeds)

    def gains_of(self, chosen: Sequence[int]) -> Floats:
        """Return the seen gains of these points, in as many draws as take little memory."""
        draws = max(_SEEN_LINKS // 5 // (len(chosen) * self.gains.shape[2]), _SEEN_DRAWS[0])
        return self.gains[list(chosen), :draws]

    def own_gains(self, aps_m: Floats) -> Floats:
        """Return the gains of these APs under the scenario's own seed."""
        return self.draws.gains(aps_m, [self._seed])

    def unseen(self, aps_m: Floats, purpose: str, most: int | None = None) -> Iterator[Floats]:
        """Yield, in batches, the gains of draws that belong to this purpose alone."""
        count = 1 if self.is_certain else min(self.request.draws, most or self.request.draws)
        return self.draws.batches(aps_m, self.draws.seeds(purpose, count))

    def passes(self, criterion: Criterion, aps_m: Floats) -> bool:
        """Return whether unseen draws show, with 95% confidence, that the asked share is met."""
        wanted = self.request.confidence
        healthy = draws = 0
        for gains in self.unseen(aps_m, "choosing"):
            healthy += int(criterion.is_healthy(gains).sum())
            draws += gains.shape[1]
            if self.is_certain:
                return bool(healthy)
            if least_share(healthy, draws, _CLEAR) >= wanted:
                return True
            at_best = self.request.draws - (draws - healthy)
            is_lost = least_share(at_best, self.request.draws, ONE_SIDED_95) < wanted
            if is_lost or least_share(healthy, draws, -_CLEAR) < wanted:
                return False
        return True

    def measure(self, criterion: Criterion, aps_m: Floats, attempt: int) -> Bools:
        """Return the verdicts on draws that had no part in any choice."""
        batches = self.unseen(aps_m, f"measurement {attempt}")
        return np.concatenate([criterion.is_healthy(gains) for gains in batches])

    def allows_grid(self, grid_m: Floats) -> bool:
        """Return whether a regular grid keeps the limit on exposure, and has no AP on a wall."""
        on_a_wall = on_walls(self.site.budget(grid_m).walls, grid_m, self.draws.starts_m)
        return next(on_a_wall, None) is None and self.exposure.allows(grid_m)

    def allows(self, chosen: Sequence[int]) -> bool:
        """Return whether APs at these points keep the scenario's limit on exposure."""
        return self.exposure.allows(self.points_m[list(chosen)])
