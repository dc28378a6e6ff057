"""Halls, which place the nodes by layouts and compute gains from path loss, walls and antennas."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Floats, stream
from netsim._support.errors import InputError, warn
from netsim._support.limits import check_size
from netsim.deployment import layouts, placing, propagation
from netsim.deployment.antennas import Antenna, antenna_field, check_directions
from netsim.deployment.floor import Floor, outside_error
from netsim.deployment.hall_links import DrawnHall, LinkBudget
from netsim.deployment.propagation import PathLoss, Propagation
from netsim.deployment.shadowing import correlation_bytes
from netsim.deployment.site import Deployment, Site
from netsim.deployment.walls import DEFAULT_DB, WRONG_UNIT, Walls, is_tiny, walls_field
from netsim.deployment.zones import Zone, read_corners
from netsim.devices.classes import check_groups
from netsim.files.notes import FromFiles
from netsim.parameters.fields import (
    REQUIRED,
    check_whole,
    checked,
    choice,
    flag,
    part,
    positive,
    real,
    whole,
)
from netsim.parameters.lookup import lookup
from netsim.parameters.shortcuts import holds

if TYPE_CHECKING:
    from netsim.deployment.areas import Area

_MARGIN_M = 1.0  # an outline along the outer faces of walls may exceed the hall by this much


class _HallBase(Deployment, FromFiles):
    """The settings and methods that `Hall` and `SquareHall` share."""

    access_points: int | None = whole(None)
    sensors: int | None = whole(None)
    ap_layout: layouts.Layout = part(layouts.Grid(), named=layouts.NAMED)
    sensor_layout: layouts.Layout = part(layouts.Uniform(), named=layouts.NAMED)
    ap_height_m: float = real(7.0)
    sensor_height_m: float = real(1.65)
    wrap: bool = flag(False)
    propagation: Propagation | Callable[[Floats], Floats] = part(
        propagation.ThreeSlope(), object, propagation.NAMED
    )
    walls: Any = walls_field()
    wall_db: Mapping[str, float] | None = lookup(named=DEFAULT_DB)
    outline_m: Any = None
    zones: Sequence[Zone] = checked((), partial(check_groups, Zone, "zones"))
    ap_antenna: Antenna = antenna_field()
    extra_loss_db: float = real(0.0, most=200)
    shadowing_by: str | None = choice(None, "position", "id")

    @property
    def size_m(self) -> tuple[float, float]:
        """The hall's width along x and its depth along y, in metres."""
        raise NotImplementedError

    @property
    def _floor(self) -> Floor:
        if self.outline_m is None and not self.zones:
            return Floor(self.size_m, self.wrap)
        from netsim.deployment.areas import rectangle

        area = rectangle("the hall", self.size_m)
        if self.outline_m is not None:
            area = area.part("the hall's outline", self.outline_m)
        zones: dict[int, Area] = {}
        for zone in self.zones:
            zones |= dict.fromkeys(zone.sensors, area.part(f"the zone {zone.name}", zone.outline_m))
        return Floor(self.size_m, self.wrap, None if self.outline_m is None else area, zones)

    def _steps(self) -> tuple[Floor, Propagation, Any, Any, Any]:
        """Return the floor, the model, and the methods that place the nodes and link them."""
        return self._floor, self._model, self._aps_m, self._sensors_m, self._budget

    @property
    def _model(self) -> Propagation:
        if isinstance(self.propagation, Propagation):
            return self.propagation
        return PathLoss(loss_db=self.propagation)

    @property
    def shape(self) -> tuple[int, int]:
        aps = self._count("access_points", self.ap_layout, default=100)
        sensors = self._count("sensors", self.sensor_layout, default=200)
        return aps, sensors

    def _count(self, name: str, layout: layouts.Layout, default: int) -> int:
        given = getattr(self, name)
        if not isinstance(layout, layouts.Listed):
            return given or default
        listed = len(layout.positions_m)
        if not holds(layout, "check_fit", "__call__"):  # a subclass may make more or fewer of them
            return given or listed
        if given not in (None, listed):
            raise InputError(f"deployment.{name} is {given}, but {listed} positions are listed")
        return listed

    def _check(self) -> None:
        aps, sensors = self.shape
        shadowing_bytes = correlation_bytes(self._model, aps, sensors, shadows_by_position(self))
        check_size("the hall", aps, sensors, shadowing_bytes, "correlated shadowing")
        check_directions(self.ap_antenna, aps)
        self._check_building()
        for what, layout in (("AP", self.ap_layout), ("sensor", self.sensor_layout)):
            if isinstance(layout, layouts.Listed) and holds(layout, "check_fit", "__call__"):
                self._floor.check_inside(what, layout.positions_m)
                layout.check_fit(what, *self.size_m)

    def _check_building(self) -> None:
        has_walls = isinstance(self.walls, Walls)  # a subclass may have a field of this name
        if self.wrap and (has_walls or self.outline_m is not None):
            raise InputError(
                f"deployment.{'walls' if has_walls else 'outline_m'} needs a hall with an edge, "
                "so set deployment.wrap=false"
            )
        if has_walls:
            self.walls.check_fit(self.wall_db, np.array([0, 0, *self.size_m]), "the hall")
        if self.outline_m is not None:
            self._read("outline_m", lambda given: read_corners("deployment.outline_m", given))
            self._check_outline()
        for zone in self.zones:
            if isinstance(self.sensor_layout, layouts.Listed):
                raise InputError("deployment.zones cannot place sensors whose positions are listed")
            if max(zone.sensors) >= self.shape[1]:
                raise InputError(
                    f"deployment.zones.{zone.name}.sensors has sensor {max(zone.sensors)}, "
                    f"but the sensors are 0 to {self.shape[1] - 1}"
                )
            if is_tiny(zone.outline_m, self.size_m):
                warn(_in_a_corner(f"the zone {zone.name}", zone.outline_m))
        self._floor  # noqa: B018, since making it checks the polygons

    def _check_outline(self) -> None:
        corners_m = self.outline_m
        beyond = (corners_m < -_MARGIN_M) | (corners_m > np.add(self.size_m, _MARGIN_M))
        if beyond.any():
            width_m, depth_m = self.size_m
            x_m, y_m = corners_m.min(axis=0)
            across_m, up_m = np.ptp(corners_m, axis=0)
            hall = (
                f"the {width_m:g} m × {depth_m:g} m hall. The outline measures {across_m:g} m × "
                f"{up_m:g} m. If it is in millimetres, add :unit=mm to a drawing's name. To make "
                f"its lower left corner the hall's (0, 0), add :origin={x_m:.10g},{y_m:.10g} to "
                "the name of each file in its coordinates"
            )
            raise outside_error("deployment.outline_m: corner", corners_m, beyond.any(axis=1), hall)
        if is_tiny(corners_m, self.size_m):
            raise InputError(_in_a_corner("deployment.outline_m", corners_m))

    def build(self, seed: int) -> Site:
        aps_m = self._aps_m(self.ap_layout, self.shape[0], seed)
        sensors_m = self._sensors_m(seed)
        with_geometry = self.channel != "rayleigh"
        by_position = shadows_by_position(self)
        budget = self._budget(aps_m)
        if budget.walls is not None:
            from netsim.deployment.on_walls import warn_of_nodes_on_walls

            warn_of_nodes_on_walls(budget.walls, aps_m, sensors_m)
        return DrawnHall(budget, sensors_m, seed, by_position, with_geometry).site()

    def _aps_m(self, layout: layouts.Layout, count: int, seed: int) -> Floats:
        rng = stream(seed, "AP positions")
        return self._place("AP", layout, count, self.ap_height_m, self._floor.outline, rng)

    def _sensors_m(self, seed: int) -> Floats:
        outline = self._floor.outline
        rng = stream(seed, "sensor positions")
        height_m = self.sensor_height_m
        sensors_m = self._place("sensor", self.sensor_layout, self.shape[1], height_m, outline, rng)
        for zone in self.zones:
            sensors_m[list(zone.sensors)] = self._place_in(zone, seed)
        return sensors_m

    def draw_gains(
        self, seeds: Iterable[int], ap_positions_m: Any, sensor_positions_m: Any
    ) -> Iterator[Floats]:
        """Yield the linear gains (L × K) between given positions in this hall, once for each seed.

        Each draw equals what `build` gives if these positions are listed. A link's gain does not
        depend on which other links are drawn with it. The losses of the walls and the gains of the
        antennas are computed only once.

        Args:
            seeds: The seeds, each of which gives independent shadowing and lines of sight.
            ap_positions_m: L rows of x, y and optionally z in metres, in any form that `Listed`
                accepts.
            sensor_positions_m: K rows for the sensors, in the same form.
        """
        ends_m = []
        for what, given, height_m in (
            ("AP", ap_positions_m, self.ap_height_m),
            ("sensor", sensor_positions_m, self.sensor_height_m),
        ):
            points_m = layouts.Listed(given).positions_m
            self._floor.check_inside(what, points_m)
            ends_m.append(_with_height(points_m, height_m))
        aps_m, sensors_m = ends_m
        check_directions(self.ap_antenna, len(aps_m))
        checked_seeds = [check_whole("a seed", seed, least=0) for seed in seeds]
        return self._budget(aps_m).gains_by_seed(sensors_m, checked_seeds)

    def _budget(self, aps_m: Floats) -> LinkBudget:
        walls = None
        if isinstance(self.walls, Walls):
            from netsim.deployment.crossings import crossings_of

            walls = crossings_of(self.walls.segments(self.wall_db), self.walls.thickness_m)
        floor = self._floor
        return LinkBudget(floor, self._model, aps_m, walls, self.ap_antenna, self.extra_loss_db)

    def _place(
        self,
        what: str,
        layout: layouts.Layout,
        count: int,
        height_m: float,
        area: "Area | None",
        rng: np.random.Generator,
    ) -> Floats:
        if area is None:
            points_m = placing.on_rectangle(what, layout, count, self.size_m, rng)
        else:
            points_m = placing.within(what, layout, count, area, rng)
        self._floor.check_inside(what, points_m)
        return _with_height(points_m, height_m)

    def _place_in(self, zone: Zone, seed: int) -> Floats:
        area = self._floor.zones[zone.sensors[0]]
        height_m = self.sensor_height_m if zone.height_m is None else zone.height_m
        rng = stream(seed, f"positions in the zone {zone.name}")
        points_m = placing.within("sensor", zone.layout, len(zone.sensors), area, rng)
        outside = ~area.covers(points_m)
        if outside.any():
            raise outside_error("sensor", points_m, outside, area.name, np.array(zone.sensors))
        return _with_height(points_m, height_m)

    def _without_stale_moves(self, site: Site) -> Site:
        hall = getattr(site.mover or site.gains_at, "__self__", None)
        if holds(self, "_without_stale_moves", "build", "site") or not isinstance(hall, DrawnHall):
            return site
        if site.gains_at not in (None, hall.gains_at):  # the subclass's own
            return dataclasses.replace(site, mover=None)
        if np.array_equal(site.gains, hall.site().gains):
            return site
        return dataclasses.replace(site, mover=None, gains_at=None)


def _in_a_corner(what: str, corners_m: Floats) -> str:
    return f"{what} reaches only {corners_m.max():.2g} m from the hall's corner. {WRONG_UNIT}"


def _with_height(points_m: Floats, height_m: float) -> Floats:
    if points_m.shape[1] == 3:
        return points_m.copy()
    return np.column_stack([points_m, np.full(len(points_m), height_m)])


def shadows_by_position(deployment: Deployment) -> bool:
    """Return whether the links' random numbers are keyed by positions rather than by ids."""
    if not isinstance(deployment, _HallBase):
        return False
    if deployment.shadowing_by is not None:
        return deployment.shadowing_by == "position"
    both = (deployment.ap_layout, deployment.sensor_layout)
    return any(isinstance(layout, layouts.Listed) for layout in both)


def floor_and_model(deployment: Deployment) -> tuple[Floor | None, Propagation | None]:
    """Return a deployment's floor and its propagation model, or None for each that it lacks."""
    if isinstance(deployment, _HallBase):
        hall = OpenHall(deployment)
        return hall.floor, hall.model
    model = getattr(deployment, "propagation", None)
    return None, model if isinstance(model, Propagation) else None


class OpenHall:
    """The steps by which a hall builds its site, for a tool that chooses the APs itself."""

    def __init__(self, hall: _HallBase) -> None:
        self.hall = hall
        self.floor, self.model, self.aps_m, self.sensors_m, self.budget = hall._steps()

    @classmethod
    def of(cls, deployment: Deployment) -> "OpenHall | None":
        """Return None unless the deployment is a hall that builds its site in the usual way."""
        if isinstance(deployment, _HallBase) and holds(deployment, "_budget", "build", "site"):
            return cls(deployment)
        return None


class Hall(_HallBase):
    """A rectangular hall, in which layouts place the nodes and a path-loss model gives the gains.

    One corner of the hall is at (0, 0). Walls, an outline and zones turn it into a building; see
    docs/reference/buildings.md. The default numbers and heights of the nodes, and the default path
    loss, are the paper's.

    Args:
        width_m: The hall's extent along x, in metres.
        depth_m: The hall's extent along y, in metres.
        access_points: The number of APs. By default it is the number that `ap_layout` lists, or
            else 100.
        sensors: The number of sensors. By default it is the number that `sensor_layout` lists, or
            else 200.
        ap_layout: How the APs are placed: "grid", "uniform", "clusters", a `Listed`, or a function
            `(count, width_m, depth_m, rng)` that returns the positions.
        sensor_layout: How the sensors are placed, with the same choices as `ap_layout`.
        ap_height_m: The APs' height in metres, unless the layout gives a z coordinate.
        sensor_height_m: The sensors' height in metres, unless the layout gives a z coordinate.
        wrap: Whether distances wrap around from each side to the opposite one, which removes edge
            effects.
        propagation: The path-loss model: its name, a `Propagation`, or a function from distances in
            metres to losses in dB.
        walls: The walls and racks, as a `Walls` or as the file, DataFrame or rows to read them
            from. Their losses add to the path loss.
        wall_db: A dict with the loss in dB of each material or layer of the walls. In place of a
            number, an entry may name a material that has a default loss, such as "concrete".
        outline_m: The floor's corners in metres, if it is not the whole rectangle. They may be rows
            of x and y, a table, or a drawing's layer as in "plan.dxf:OUTLINE". All nodes stay
            within the outline.
        zones: A `Zone` for each group of sensors that has its own part of the floor.
        ap_antenna: The APs' antenna element: "isotropic", "3gpp", an `Antenna`, or the function of
            a `Pattern`.
        extra_loss_db: A loss in dB that is added to every link, for cables, polarisation or a
            margin.
        shadowing_by: With "position", a link's shadowing and line of sight depend only on the seed
            and on the positions of its two ends. With "id" they are drawn in the order of the
            nodes. By default it is "position" if either layout is a `Listed`, and otherwise "id".

    Example:
        >>> hall = Hall(width_m=30, depth_m=20, access_points=2, sensors=10, propagation="inh")
        >>> hall.build(seed=1).ap_positions_m.tolist()
        [[7.5, 10.0, 7.0], [22.5, 10.0, 7.0]]
    """

    width_m: float = positive(REQUIRED)
    depth_m: float = positive(REQUIRED)

    @property
    def size_m(self) -> tuple[float, float]:
        return self.width_m, self.depth_m


class SquareHall(_HallBase):
    """A square hall whose distances wrap around, so that it has no edge effects.

    With its defaults it is the paper's hall of 50 m × 50 m, with 100 APs and 200 sensors.

    Args:
        side_m: The length of each side, in metres.
        access_points, sensors, ap_layout, sensor_layout: The numbers of the nodes and how they are
            placed, as in `Hall`.
        ap_height_m, sensor_height_m: The nodes' heights in metres, as in `Hall`.
        propagation, ap_antenna, extra_loss_db, shadowing_by, zones: As in `Hall`.
        wrap: Whether distances wrap around. Here it is true by default.
        walls, wall_db, outline_m: As in `Hall`. Walls and an outline need `wrap=False`.

    Example:
        >>> SquareHall(side_m=50).shape
        (100, 200)
    """

    side_m: float = positive(50.0)
    wrap: bool = flag(True)

    @property
    def size_m(self) -> tuple[float, float]:
        return self.side_m, self.side_m
