"""Where the sensors stand now, and what their links become when they move."""

from functools import cached_property

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.deployment.ranges import RangeWatch
from netsim.deployment.site import Mover, Site, links_at


class Positions:
    """The sensors' positions in one run, shared by its mobility model and its processes."""

    def __init__(self, site: Site, ranges: RangeWatch) -> None:
        self._site = site
        self.ranges = ranges  # notices a move to where the propagation model does not hold
        self.positions_m = None
        if site.sensor_positions_m is not None:
            self.positions_m = np.array(site.sensor_positions_m, dtype=float)

    @cached_property
    def _mover(self) -> Mover | None:
        return None if self._site.mover is None else self._site.mover()

    def move(
        self,
        sensors: Ints,
        positions_m: Floats,
        *,
        walked: bool = False,
        gains: Floats | None = None,
    ) -> tuple[Floats, Floats | None]:
        """Move n sensors, and return their new gains (L × n) and the geometry of their links."""
        links = links_at(self._site, self._mover, sensors, positions_m, walked, gains)
        if gains is None:
            self.ranges.see(positions_m)
        if self.positions_m is not None:
            self.positions_m[sensors] = positions_m
        return links
