"""Random draws of a site. Each seed gives the site that a run with that seed would have."""

from collections.abc import Iterator, Sequence

import numpy as np

from netsim._support.arrays import Floats, stream
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.places import Places
from netsim.deployment.halls import OpenHall
from netsim.deployment.mobility import frozen_shadowing
from netsim.scenario import Scenario

# New places cost far more than new shadowing, so several draws share them.
_DRAWS_FOR_A_LAYOUT = 10
_DRAWS_FOR_A_PATH = 50
_KEPT_LINKS = 30_000_000  # which take 240 MB
_LINKS_AT_ONCE = 10_000_000
_MOST_AT_ONCE = (
    100  # a batch has at most this many draws, so that a clear verdict ends a test early
)


class SiteDraws:
    """This draws the gains between any APs and the places of a scenario's sensors.

    Attributes:
        places: The `Places`, whose order is that of the gains' last axis.
        starts_m: The sensors' first positions under the scenario's own seed.
        has_random_places: Whether the positions of the stationary sensors depend on the seed.
    """

    def __init__(self, scenario: Scenario, site: OpenHall, demand: Demand) -> None:
        self._scenario = scenario
        self._site = site
        self.starts_m = self._starts_m(scenario.seed)
        self.places = Places(scenario, demand, self.starts_m)
        self._points_m: dict[int, Floats] = {}
        self._kept: dict[tuple[bytes, int, int], Floats] = {}
        other = self.seeds("places", 1)[0]
        shifts_m = np.delete(self.starts_m - self._starts_m(other), self.places.movers, axis=0)
        self.has_random_places = bool(shifts_m.any())
        self._is_pinned = False
        self._varies = not np.array_equal(self._points(scenario.seed), self._points(other))
        self._numbers_of = None
        if self.places.movers and frozen_shadowing(scenario.deployment):
            owners = self.places.sensor_of
            self._numbers_of = np.searchsorted(owners, owners)  # one shadowing for a whole path

    def pin_places(self) -> None:
        """From now on, leave the sensors where the scenario's own seed puts them."""
        self.has_random_places = False
        self._is_pinned = True
        self._varies = self._varies and bool(self.places.movers)
        self._points_m.clear()
        self._kept.clear()

    def seeds(self, purpose: str, count: int) -> list[int]:
        """Return seeds that no other purpose has, and that no user is likely to try."""
        rng = stream(self._scenario.seed, f"a plan's draws for {purpose}")
        return rng.integers(2**32, 2**62, count).tolist()

    def gains(self, aps_m: Floats, seeds: Sequence[int]) -> Floats:
        """Return the linear gains as APs × seeds × places."""
        budget = self._site.budget(aps_m)
        gains = np.empty((len(aps_m), len(seeds), len(self.places.sensor_of)))
        together = _DRAWS_FOR_A_LAYOUT if self.has_random_places else _DRAWS_FOR_A_PATH
        if not self._varies:
            together = len(seeds)
        for first in range(0, len(seeds), together):
            group = seeds[first : first + together]
            points_m = self._points(group[0] if self._varies else self._scenario.seed)
            for draw, each in enumerate(budget.gains_by_seed(points_m, group, self._numbers_of)):
                gains[:, first + draw] = each
        return gains

    def batches(self, aps_m: Floats, seeds: Sequence[int]) -> Iterator[Floats]:
        """Yield the gains for these seeds in batches that take little memory."""
        fitting = _LINKS_AT_ONCE // (len(aps_m) * len(self.places.sensor_of))
        size = min(max(fitting // _DRAWS_FOR_A_LAYOUT, 1) * _DRAWS_FOR_A_LAYOUT, _MOST_AT_ONCE)
        for first in range(0, len(seeds), size):
            yield self._remembered(aps_m, seeds[first : first + size])

    def _remembered(self, aps_m: Floats, seeds: Sequence[int]) -> Floats:
        """Return the gains from a cache, since the sets that a search tests share most APs."""
        keys = [(each.tobytes(), seeds[0], len(seeds)) for each in aps_m]
        found = {key: self._kept[key] for key in keys if key in self._kept}
        new = [ap for ap, key in enumerate(keys) if key not in found]
        if new:
            for ap, gains in zip(new, self.gains(aps_m[new], seeds), strict=True):
                found[keys[ap]] = self._kept[keys[ap]] = gains.copy()
                while len(self._kept) * gains.size > _KEPT_LINKS:
                    del self._kept[next(iter(self._kept))]
        return np.array([found[key] for key in keys])

    def _starts_m(self, seed: int) -> Floats:
        deployed_m = self._site.sensors_m(seed)
        mobility = self._scenario.mobility
        return deployed_m if mobility is None else np.array(mobility.starts_m(deployed_m), float)

    def _points(self, seed: int) -> Floats:
        if seed not in self._points_m:
            starts_m = self.starts_m if self._is_pinned else self._starts_m(seed)
            self._points_m[seed] = self.places.points_m(starts_m, seed)
        return self._points_m[seed]
