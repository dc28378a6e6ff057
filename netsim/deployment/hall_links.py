"""The link budget of a hall, for sensors at their first positions and wherever they move."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim.deployment.antennas import Antenna, Isotropic
from netsim.deployment.channels import Geometry, geometry_of
from netsim.deployment.floor import Floor, in_blocks
from netsim.deployment.link_draws import WAVE_BLOCK, DrawsById, DrawsByPosition, LinkDraws
from netsim.deployment.propagation import NEAREST_M, Links, Propagation
from netsim.deployment.shadowing import Shadowing, uses_waves
from netsim.deployment.site import Site

if TYPE_CHECKING:
    from netsim.deployment.crossings import Crossings

_LINKS_AT_ONCE = 4_000_000  # the most links, over several seeds, that are drawn together


@dataclass(frozen=True, eq=False)
class LinkBudget:
    """The losses and antenna gains between a hall's APs and any point on its floor."""

    floor: Floor
    model: Propagation
    aps_m: Floats  # L × 3
    walls: "Crossings | None"
    antenna: Antenna
    extra_loss_db: float

    def offsets_m(self, points_m: Floats) -> Floats:
        """Return the vector from each AP to each point, n × L × 3."""
        offsets_m = points_m[:, None] - self.aps_m
        offsets_m[..., :2] = self.floor.shortest_m(offsets_m[..., :2])
        return offsets_m

    def fixed_loss_db(self, points_m: Floats) -> Floats:
        """Return the loss that no seed changes, n × L: walls plus extra loss minus antenna gain."""
        size = (len(points_m), len(self.aps_m))
        is_flat = type(self.antenna) is Isotropic
        everywhere_db = self.extra_loss_db - (self.antenna.gain_dbi if is_flat else 0.0)
        if self.walls is None and is_flat:
            return np.broadcast_to(everywhere_db, size)
        loss_db = np.zeros(size) if self.walls is None else self.walls.loss_db(points_m, self.aps_m)
        loss_db += everywhere_db
        if not is_flat:
            for block in in_blocks(*size):
                loss_db[block] -= self.antenna.toward_dbi(self.offsets_m(points_m[block]))
        return loss_db

    def gains(
        self, points_m: Floats, fixed_loss_db: Floats, shadowing: Shadowing, links: Any
    ) -> tuple[Floats, np.ndarray]:
        """Return the linear gains (n × L) at these points, and which links have a line of sight.

        `links` is the index that picks these links' random numbers from the arrays of `shadowing`.
        """
        # Copies, so that a user's model cannot move a node by writing to its arguments.
        aps_m = self.aps_m.copy()
        sensors_m = points_m[:, None].copy()
        ap_height_m = self.aps_m[:, 2].copy()
        height_m = points_m[:, 2:].copy()
        ground_m = self.floor.ground_m(points_m, aps_m)
        distance_m = np.maximum(np.hypot(ground_m, ap_height_m - height_m), NEAREST_M)
        uniform = shadowing.uniform[links]
        fields = (distance_m, ground_m, ap_height_m, height_m, uniform)
        loss_db, deviation_db, seen = self.model.loss(
            Links(*fields, ap_m=aps_m, sensor_m=sensors_m)
        )
        if np.shape(loss_db) != distance_m.shape or not (loss_db >= 0).all():
            raise InputError(
                "deployment.propagation must give a loss of 0 dB or more for each distance"
            )
        if self.model.shadowing_db is not None:
            deviation_db = self.model.shadowing_db
        layers = shadowing.normal
        normal = np.where(seen, layers[0][links], layers[-1][links])
        gain_db = deviation_db * normal - loss_db - fixed_loss_db
        return np.minimum(10 ** (gain_db / 10), 1.0), seen

    def gains_by_seed(
        self, points_m: Floats, seeds: Sequence[int], numbers_of: Ints | None = None
    ) -> Iterator[Floats]:
        """Yield the gains (L × n) for each seed, with random numbers that are keyed by position.

        `numbers_of` has, for each point, the index of the point whose random numbers it takes. By
        default each point has its own.
        """
        aps = len(self.aps_m)
        fixed_loss_db = self.fixed_loss_db(points_m)
        together = max(min(WAVE_BLOCK, _LINKS_AT_ONCE // len(points_m)) // aps, 1)
        for first in range(0, len(seeds), together):
            batch = seeds[first : first + together]
            draws = DrawsByPosition(self.floor, self.aps_m, points_m, batch)
            shadowing = Shadowing(self.model, draws)
            for column in range(0, aps * len(batch), aps):
                gains = np.empty((len(points_m), aps))
                for block in in_blocks(*gains.shape):
                    rows = block if numbers_of is None else numbers_of[block]
                    links = (rows, slice(column, column + aps))
                    fixed_db = fixed_loss_db[block]
                    gains[block], _ = self.gains(points_m[block], fixed_db, shadowing, links)
                yield gains.T


@dataclass(frozen=True, eq=False)
class DrawnHall:
    """Everything that determines a hall's links for one seed.

    It does not keep the links' random numbers, because only a run with moving sensors needs them
    again.
    """

    budget: LinkBudget
    sensors_m: Floats  # K × 3
    seed: int
    by_position: bool  # whether the links' random numbers are keyed by position or by id
    with_geometry: bool  # whether the channel model needs the links' angles

    def site(self) -> Site:
        everyone = np.arange(len(self.sensors_m))
        gains, geometry = self.mover()(everyone, self.sensors_m, walked=False)
        return Site(
            gains,
            self.budget.aps_m.copy(),
            self.sensors_m.copy(),
            self.gains_at,
            geometry=geometry,
            mover=self.mover,
        )

    def draws(self) -> LinkDraws:
        budget = self.budget
        if self.by_position:
            return DrawsByPosition(budget.floor, budget.aps_m, self.sensors_m, [self.seed])
        with_waves = uses_waves(budget.model, len(self.sensors_m))
        return DrawsById(budget.floor, len(budget.aps_m), self.sensors_m, self.seed, with_waves)

    def mover(self) -> "HallMover":
        return HallMover(self)

    def gains_at(self, sensor: int, position_m: Floats) -> Floats:
        gains, _ = self._placer(np.array([sensor]), position_m[None], walked=False)
        return gains[:, 0]

    @cached_property
    def _placer(self) -> "HallMover":
        return self.mover()


class HallMover:
    """A hall's `Mover`, which holds one run's random numbers and computes links from them."""

    def __init__(self, hall: DrawnHall) -> None:
        self._budget = hall.budget
        self._places_m = hall.sensors_m.copy()
        draws = hall.draws()
        self._shadowing = Shadowing(hall.budget.model, draws)
        self._channel_normal = draws.normal("channel") if hall.with_geometry else None

    def __call__(
        self, sensors: Ints, positions_m: Floats, walked: bool
    ) -> tuple[Floats, Floats | None]:
        budget = self._budget
        budget.floor.check_inside("sensor", positions_m, sensors)
        if walked:
            steps_m = budget.floor.shortest_m(positions_m[:, :2] - self._places_m[sensors, :2])
            self._shadowing.walk(sensors, np.hypot(*steps_m.T))
        self._places_m[sensors] = positions_m

        fixed_loss_db = budget.fixed_loss_db(positions_m)
        gains = np.empty(fixed_loss_db.shape)
        geometry = None
        if self._channel_normal is not None:
            geometry = np.empty((len(Geometry._fields), *gains.shape))
        for block in in_blocks(len(sensors), len(budget.aps_m)):
            points_m = positions_m[block]
            ids = sensors[block]
            gains[block], seen = budget.gains(points_m, fixed_loss_db[block], self._shadowing, ids)
            if geometry is not None and self._channel_normal is not None:
                normal = self._channel_normal[ids]
                geometry[:, block] = geometry_of(budget.offsets_m(points_m), seen, normal)
        return gains.T, None if geometry is None else geometry.transpose(0, 2, 1)
