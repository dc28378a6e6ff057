"""Layouts, zones and waypoints within a floor's outline."""

import itertools

import numpy as np
import pytest

import netsim
from netsim import InputError
from netsim.deployment import Hall, Listed, Mobility, RandomWaypoints, RecordedTracks, Zone
from netsim.deployment.mobility import floor_of

L_SHAPE = [(0, 0), (30, 0), (30, 10), (10, 10), (10, 20), (0, 20)]
CORNER = Zone(name="dock", sensors=range(2, 6), outline_m=[(25, 5), (40, 5), (40, 20), (25, 20)])


def hall(**fields):
    return Hall(
        **{"width_m": 30, "depth_m": 20, "outline_m": L_SHAPE, "access_points": 2, **fields}
    )


def in_the_l(points):
    x, y = np.transpose(points)[:2]
    return bool(((x >= 0) & (y >= 0) & (x <= 30) & (y <= 20) & ((x <= 10) | (y <= 10))).all())


def own(count, width_m, depth_m, rng):
    return rng.random((count, 2)) * (width_m, depth_m)


@pytest.mark.parametrize("layout", ["grid", "uniform", "clusters", own])
@pytest.mark.parametrize("count", [1, 2, 7, 400])
def test_a_layout_fills_the_outline_and_no_more(layout, count):
    points = hall(sensor_layout=layout, sensors=count).build(3).sensor_positions_m
    assert len(np.unique(points, axis=0)) == count and in_the_l(points)
    if count == 400 and layout != "clusters":
        assert np.mean(points[:, 1] > 10) == pytest.approx(0.25, abs=0.05)


def test_a_grid_has_the_cell_centres_and_more_sensors_leave_the_others_alone():
    site = hall(access_points=4, sensors=9).build(1)
    assert site.ap_positions_m[:, :2].round(9).tolist() == [[5, 5], [15, 5], [25, 5], [5, 15]]
    more = hall(sensors=50).build(1)
    assert (more.sensor_positions_m[:9] == site.sensor_positions_m).all()


def test_a_zone_places_its_sensors_and_leaves_the_others_alone():
    scenario = netsim.Scenario(deployment=hall(sensors=40, zones=[CORNER]))
    zoned = scenario.with_values({"deployment.zones.dock.height_m": 3}).deployment.build(1)
    points = zoned.sensor_positions_m
    assert in_the_l(points) and (points[2:6] >= (25, 5, 3)).all()
    assert (points[6:] == hall(sensors=40).build(1).sensor_positions_m[6:]).all()


def test_random_waypoints_and_their_legs_stay_within_the_outline_and_the_zone():
    deployment = hall(sensors=6, zones=[CORNER])
    starts = deployment.build(1).sensor_positions_m
    for sensor in (0, 2):
        route = RandomWaypoints().waypoints(
            sensor, starts[sensor], floor_of(deployment), np.random.default_rng(1)
        )
        goals = np.array([starts[sensor, :2], *(each[1:] for each in itertools.islice(route, 150))])
        assert in_the_l(np.linspace(goals[:-1], goals[1:], 200).reshape(-1, 2))
        if sensor == 0:
            assert goals[:, 0].max() > 25 and goals[:, 1].max() > 15
        else:
            assert (goals >= (25, 5)).all()


class Shortcut(Mobility):
    def waypoints(self, sensor, start_m, size_m, rng):
        yield 0.01, 1, 1
        yield 0.02, 25, 5
        yield 0.03, 5, 18


def test_a_leg_across_the_missing_corner_is_refused():
    scenario = netsim.Scenario(deployment=hall(sensors=2), policy="priced", slots=3)
    message = r"sensor \d outside the hall's outline on its way from \(25, 5\) m to \(5, 18\) m"
    with pytest.raises(InputError, match=message):
        scenario.with_values(mobility=RecordedTracks([[1, 0, 25, 5], [1, 9, 5, 18]]))
    scenario.with_values(mobility=RecordedTracks([[0, 0, 25, 5], [1, 9, 5, 18]]))
    with pytest.raises((InputError, netsim.RunError), match=message):
        netsim.run(scenario.with_values(mobility=Shortcut()))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"sensor_layout": Listed([(1, 1), (20, 15)])}, r"sensor 1 at \(20, 15\) m is outside the"),
        ({"ap_layout": lambda *_: [(1, 1), (20, 15)]}, "AP 1 .* outside the hall's outline"),
        ({"outline_m": 1000 * np.array(L_SHAPE)}, "If it is in millimetres"),
        ({"outline_m": [(0, 0), (9, 9), (9, 0), (0, 9)]}, "cross or overlap"),
        ({"outline_m": [(0, 0), (9, 9)]}, "three different corners"),
        ({"zones": [CORNER], "sensors": 4}, "has sensor 5"),
        ({"zones": [CORNER, CORNER]}, "two zones are named dock"),
        ({"zones": [CORNER], "outline_m": [(0, 0), (9, 0), (0, 9)]}, "dock lies outside"),
        ({"zones": [CORNER], "sensor_layout": Listed([(1, 1)] * 9)}, "positions are listed"),
    ],
)
def test_what_does_not_fit_the_outline_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        hall(**fields).build(1)


def test_an_outline_can_be_typed():
    typed = {"deployment.outline_m": "[[0,0], [30,0], [0,20]]"}
    changed = netsim.Scenario(deployment=hall()).with_values(typed).deployment
    assert changed.outline_m.tolist() == [[0, 0], [30, 0], [0, 20]]
