"""The places at which the sensors count: one for each that stands, and a path for each that moves.

A store carries a moving sensor through a bad spot, but not for longer than its charge lasts. So a
path is cut into stretches of that duration. The harvest is averaged over each stretch, and the
worst stretch counts.
"""

import itertools
import math

import numpy as np

from netsim._support.arrays import Floats, Ints, divide, stream
from netsim._support.errors import InputError
from netsim.analysis.balance.demand import Demand
from netsim.deployment import RecordedTracks
from netsim.deployment.mobility import floor_of
from netsim.scenario import Scenario

_PATH_POINTS = (8, 48)  # the fewest and the most points on one path
_ALL_PATH_POINTS = 3000
_MOST_WAYPOINTS = 200  # a route that is not recorded is followed for this many waypoints


class Places:
    """The points at which the harvest is evaluated, sorted by sensor and then by stretch.

    Attributes:
        sensor_of: The sensor of each point.
        first_points: The first point of each stretch.
        first_stretches: The first stretch of each sensor.
        movers: The ids of the sensors that move.
    """

    def __init__(self, scenario: Scenario, demand: Demand, starts_m: Floats | None) -> None:
        self._scenario = scenario
        sensors = scenario.deployment.shape[1]
        self._until_s = scenario.slots * scenario.radio.slot_s
        if isinstance(scenario.mobility, RecordedTracks):
            self._until_s = float(scenario.mobility.tracks[:, 1].max())
        routes = {}
        if scenario.mobility is not None and starts_m is not None:
            routes = {k: self._route(k, starts_m[k], scenario.seed) for k in range(sensors)}
            routes = {k: each for k, each in routes.items() if np.ptp(each[:, 1:], axis=0).any()}
        self.movers = list(routes)

        points = int(np.clip(_ALL_PATH_POINTS // max(len(routes), 1), *_PATH_POINTS))
        self._shares = (np.arange(points) + 0.5) / points  # of a route's duration
        self._rests = {k for k, route in routes.items() if route[-1, 0] <= self._until_s}
        lengths = [[1] for _ in range(sensors)]  # of each sensor's stretches, in points
        emptyings = divide(self._until_s * demand.use_w, demand.usable_j)
        for sensor in routes:
            stretches = min(max(math.ceil(emptyings[sensor]), 1), points)
            lengths[sensor] = np.diff(np.arange(stretches + 1) * points // stretches).tolist()
            if sensor in self._rests:  # it then stays where its route ends
                lengths[sensor].append(1)
        self._lengths = np.concatenate(lengths)
        self.first_points: Ints = np.cumsum(self._lengths) - self._lengths
        self.first_stretches: Ints = np.cumsum([0, *map(len, lengths)])[:-1]
        self.sensor_of: Ints = np.repeat(np.arange(sensors), list(map(sum, lengths)))

    def points_m(self, starts_m: Floats, seed: int) -> Floats:
        """Return the points, as rows of x, y and z, for sensors that set out from `starts_m`."""
        points_m = starts_m[self.sensor_of]
        for sensor in self.movers:
            route = self._route(sensor, starts_m[sensor], seed)
            times_s = self._shares * min(self._until_s, route[-1, 0])
            if sensor in self._rests:
                times_s = np.append(times_s, route[-1, 0])
            along_m = [np.interp(times_s, route[:, 0], axis) for axis in route[:, 1:].T]
            points_m[self.sensor_of == sensor] = np.transpose(along_m)
        return points_m

    def worst(self, values: Floats) -> Floats:
        """Return each sensor's lowest mean over a stretch. The last axis has the points' values."""
        if not self.movers:
            return values
        means = np.add.reduceat(values, self.first_points, axis=-1) / self._lengths
        return np.minimum.reduceat(means, self.first_stretches, axis=-1)

    def _route(self, sensor: int, start_m: Floats, seed: int) -> Floats:
        """Return a sensor's waypoints as rows of time, x, y and z."""
        mobility = self._scenario.mobility
        assert mobility is not None
        floor = floor_of(self._scenario.deployment)
        rng = stream(seed, "mobility", sensor)
        waypoints = mobility.waypoints(sensor, start_m.copy(), floor, rng)
        most = None if isinstance(mobility, RecordedTracks) else _MOST_WAYPOINTS
        rows = [[0.0, *start_m]]
        for given in itertools.islice(waypoints, most):
            if np.shape(given) not in ((3,), (4,)) or not given[0] >= rows[-1][0]:
                raise InputError(
                    "a waypoint is (time_s, x_m, y_m) and perhaps z_m, in order of time, but "
                    f"sensor {sensor} has {given!r}"
                )
            rows.append([*given, rows[-1][3]][:4])
            if given[0] > self._until_s:
                break
        return np.array(rows, dtype=float)
