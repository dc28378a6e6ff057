"""The points among which a plan chooses, and the limits that its APs must keep."""

import math
from typing import Any

import numpy as np
import shapely

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, warn
from netsim._support.wording import count, si
from netsim.deployment import Listed, exposure
from netsim.deployment.faces import lines_of
from netsim.deployment.halls import OpenHall
from netsim.deployment.layouts import Grid
from netsim.deployment.on_walls import on_walls
from netsim.deployment.walls import Walls
from netsim.scenario import Scenario
from netsim.units import ROUND_OFF

_GRID_POINTS = (150, 600)  # the fewest and the most points of the fine grid
_GRID_SPACING_M = 4.0
_CLEARANCE_M = 0.25  # the least distance between a point of that grid and a wall
_HIDDEN_DB = 6.0  # a sensor behind more wall loss than this gets a point above it


def listed_points(site: OpenHall, what: str, given: Any) -> Floats:
    """Return a user's points as rows of x, y and z, with each place only once."""
    from netsim.files.positions import as_positions

    points_m = given.positions_m if isinstance(given, Listed) else as_positions(what, given)
    site.floor.check_inside(f"{what}: point", points_m)
    Listed(points_m).check_fit("mounting point", *site.floor.size_m)
    if points_m.shape[1] == 2:
        points_m = np.column_stack([points_m, np.full(len(points_m), site.hall.ap_height_m)])
    unique_m = without(points_m, np.empty((0, 3)))
    if len(unique_m) < len(points_m):
        repeated = count(len(points_m) - len(unique_m), "point")
        warn(f"{what}: {repeated} left out as repeated, since a point takes one AP")
    return unique_m


def without(points_m: Floats, taken_m: Floats) -> Floats:
    """Return the points that are neither taken nor repeated, to a millimetre, in their order."""
    _, firsts = np.unique(np.round(np.vstack([taken_m, points_m]), 3), axis=0, return_index=True)
    return points_m[np.sort(firsts[firsts >= len(taken_m)]) - len(taken_m)]


def off_the_walls(site: OpenHall, points_m: Floats, sensors_m: Floats) -> Floats:
    """Return the mounting points without those on a wall between two rooms, with a warning.

    An AP on the wall's line would reach both rooms without loss, so a search would prefer it.
    """
    doubtful = list(on_walls(site.budget(points_m).walls, points_m, sensors_m))
    if not doubtful:
        return points_m
    x_m, y_m, _ = points_m[doubtful[0]]
    fault = (
        f"{len(doubtful)} of the {count(len(points_m), 'mounting point')} lie exactly on a wall, "
        f"such as ({x_m:g}, {y_m:g}) m, so it is not known which room they serve"
    )
    remedy = "Move each a few centimetres to the side on which the AP would hang"
    if len(doubtful) == len(points_m):
        raise InputError(f"{fault}. {remedy}")
    warn(f"{fault}, and the plan leaves them out. {remedy}")
    return np.delete(points_m, doubtful, axis=0)


def regular_grid(site: OpenHall, aps: int) -> Floats:
    """Return the positions that the layout "grid" gives so many APs."""
    return site.aps_m(Grid(), aps, 0)


def fine_grid(site: OpenHall, sensors_m: Floats) -> Floats:
    """Return points all over the ceiling, and over sensors in rooms that those would miss."""
    floor = site.floor
    area_m2 = math.prod(floor.size_m) if floor.outline is None else floor.outline.shape.area
    points_m = regular_grid(site, int(np.clip(area_m2 / _GRID_SPACING_M**2, *_GRID_POINTS)))
    rounded_m = np.round(points_m, 1)  # as a fitter would measure them
    is_inside = (rounded_m[:, :2] <= floor.size_m).all(axis=1)
    if floor.outline is not None:
        is_inside &= floor.outline.covers(rounded_m)
    points_m[is_inside, :2] = rounded_m[is_inside, :2]
    walls = site.hall.walls
    if not isinstance(walls, Walls):
        return points_m

    segments = walls.segments(site.hall.wall_db)
    tall = shapely.STRtree(lines_of(segments[segments[:, 5] >= site.hall.ap_height_m]))
    near, _ = tall.query(shapely.points(points_m[:, :2]), "dwithin", _CLEARANCE_M)
    points_m = np.delete(points_m, near, axis=0)

    crossings = site.budget(points_m).walls
    assert crossings is not None
    least_db = crossings.loss_db(sensors_m, points_m).min(axis=1, initial=math.inf)
    for sensor in np.argsort(-least_db, kind="stable")[: _GRID_POINTS[1]]:
        if least_db[sensor] > _HIDDEN_DB:
            above_m = np.array([[*sensors_m[sensor, :2], site.hall.ap_height_m]])
            points_m = np.vstack([points_m, above_m])
            least_db = np.minimum(least_db, crossings.loss_db(sensors_m, above_m)[:, 0])
    return points_m


def ap_eirp_w(scenario: Scenario) -> float:
    """Return the EIRP of one AP that puts all its power into one beam."""
    radio = scenario.radio
    antenna = exposure.antenna_of(scenario.deployment)
    return float(exposure.eirp_w(radio.antennas * radio.downlink_power_w, radio.antennas, antenna))


def within_limits(scenario: Scenario) -> tuple[dict[str, float], list[str]]:
    """Return the settings that make each AP keep the scenario's limits, and a sentence on each."""
    limits = scenario.limits
    values = {}
    notes = []
    eirp_w = ap_eirp_w(scenario)
    if limits.eirp_w is not None and eirp_w > limits.eirp_w * (1 + ROUND_OFF):
        power_w = scenario.radio.downlink_power_w * limits.eirp_w / eirp_w
        values["radio.downlink_power_w"] = power_w
        notes.append(
            f"An AP's EIRP of {si(eirp_w, 'W', 3)} is over limits.eirp_w, so the plan turns "
            f"radio.downlink_power_w down to {si(power_w, 'W', 3)}"
        )
    if limits.on_air_share is not None and scenario.radio.duty > limits.on_air_share:
        values["radio.duty"] = limits.on_air_share
        notes.append(f"To keep limits.on_air_share, the plan sets radio.duty={limits.on_air_share}")
    return values, notes


class ExposureLimit:
    """This tests any set of APs against the scenario's limit on exposure."""

    def __init__(self, scenario: Scenario, site: OpenHall) -> None:
        self._scenario = scenario
        self._site = site
        self._eirp_w = ap_eirp_w(scenario)

    def peak(self, aps_m: Floats) -> exposure.Peak:
        return exposure.peak_exposure(
            aps_m,
            self._eirp_w,
            self._site.hall.ap_antenna,
            head_height_m=self._scenario.limits.head_height_m,
            duty=self._scenario.radio.duty,
            floor=self._site.floor,
        )

    def allows(self, aps_m: Floats) -> bool:
        limit = self._scenario.limits.exposure_w_per_m2
        return limit is None or self.peak(aps_m).w_per_m2 <= limit

    def check(self, kept_m: Floats, candidates_m: Floats) -> None:
        """Refuse a limit that leaves no plan at all, not even a partial one."""
        limit = f"limits.exposure_w_per_m2, {self._scenario.limits.exposure_w_per_m2} W/m²"
        advice = "mount the APs higher, or lower radio.downlink_power_w"
        if len(kept_m) and not self.allows(kept_m):
            raise InputError(f"the APs to keep already exceed {limit}; {advice}")
        if not len(kept_m) and not any(self.allows(each[None]) for each in candidates_m):
            raise InputError(f"even a single AP exceeds {limit} at every point; {advice}")
