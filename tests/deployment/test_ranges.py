"""Where each model holds, and what a subclass of a hall or a layout gets."""

import dataclasses
import math

import numpy as np
import pytest

import netsim
from netsim import InputError, Radio
from netsim import deployment as d
from netsim.deployment.ranges import RangeWatch, range_warnings
from netsim.deployment.site import build_site, has_line_of_sight


def hall(kind=d.Hall, **values):
    return kind(**{"width_m": 40, "depth_m": 30, "access_points": 4, "sensors": 6, **values})


def said(deployment, antennas=4):
    radio = Radio(antennas=antennas)
    return range_warnings(deployment, radio, build_site(deployment, radio, 1))


class Walls(d.Propagation):
    walls: int = 3

    def loss(self, links):
        return d.Loss(40 + 20 * np.log10(links.distance_m))

    def valid_ranges(self):
        return {"ground_m": (0, 60), "walls": (0, 4)}


class Narrow(d.LocalScattering):
    def valid_ranges(self, antennas, carrier_hz):
        return {"azimuth_spread_deg": (0, 10)}


ON_AN_AP = {"sensors": None, "sensor_layout": d.Listed([(10, 7.5, 6.5)])}


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"sensor_height_m": 12}, "sensor heights from 1 m to 10 m, not 12 m"),
        ({"ap_height_m": 0}, "AP heights from 2 m to 200 m, not 0 m"),
        ({"propagation": d.ThreeSlope(carrier_hz=915e6)}, "1.5 GHz to 2 GHz, not 915 MHz"),
        ({"propagation": d.IndoorFactory(carrier_hz=433e6)}, "500 MHz to 100 GHz, not 433 MHz"),
        ({"propagation": "inh", "width_m": 1000}, "distances from 1 m to 150 m"),
        ({"propagation": "inf-sh", "width_m": 2000}, "distances from 1 m to 600 m"),
        ({"propagation": "inf-dh", "ap_height_m": 3}, "AP heights from 6 m to 15 m, not 3 m"),
        ({"propagation": "inf-sh", "sensor_height_m": 3}, "sensor heights up to 2 m, not 3 m"),
        ({"propagation": "inf-dh", "sensor_height_m": 6.5}, "sensor heights up to 6 m, not 6.5 m"),
        ({"propagation": d.IndoorFactory(sight="los"), "ap_height_m": 30}, "up to 25 m, not 30 m"),
        ({"propagation": "inf-sl"}, "AP heights up to 2 m, not 7 m"),
        ({"propagation": "urban-micro", **ON_AN_AP}, "distances from 10 m to 2000 m, not 0.5 m"),
        ({"propagation": "free-space", **ON_AN_AP}, "distances of 1 m or more, not 0.5 m"),
        ({"propagation": lambda m: 40 + m, **ON_AN_AP}, "distances of 1 m or more"),
        ({"propagation": d.FreeSpace(carrier_hz=13.56e6)}, "distances of 44.22 m or more"),
        ({"propagation": Walls(walls=5)}, "Walls (deployment.propagation) is used outside"),
        ({"propagation": Walls(), "width_m": 200}, "distances along the floor up to 60 m"),
        ({"channel": d.Rician(scatter=Narrow())}, "scatter.azimuth_spread_deg up to 10"),
    ],
)
def test_a_model_outside_its_range_says_so(values, words):
    (warning,) = said(hall(**values))
    assert words in warning


@pytest.mark.parametrize("name", ["hall50m", "book", "factory_rician", "mobile", "warehouse"])
def test_the_shipped_scenarios_are_inside_their_ranges(name):
    scenario = netsim.load_scenario(name)
    assert said(scenario.deployment, scenario.radio.antennas) == []


def test_distances_in_a_wrapped_hall_are_the_short_ones():
    assert said(hall(propagation="inh", width_m=280, wrap=True)) == []


def test_a_plane_wave_keeps_95_percent_of_the_gain_from_where_the_range_starts():
    antennas = 64
    wavelength_m = 299_792_458 / 3.5e9
    nearest_m, _ = d.Rician().valid_ranges(antennas, 3.5e9)["distance_m"]
    along_m = (np.arange(antennas) - 31.5) * wavelength_m / 2
    spherical = np.exp(2j * np.pi * np.hypot(nearest_m, along_m) / wavelength_m)
    assert abs(spherical.mean()) == pytest.approx(0.95, abs=0.005)
    (warning,) = said(hall(propagation="inf-sh", channel="rician"), antennas)
    assert warning.startswith("Rician (deployment.channel)")


def test_a_range_that_a_sensor_leaves_on_its_way_is_told_once():
    deployment = hall(ap_height_m=1)
    watch = RangeWatch(deployment, Radio(), deployment.build(1))
    for height_m in (2, 12, *[2] * 300):
        watch.see(np.array([[5, 5, height_m]]))
    (warning,) = watch.after_moves()
    assert warning.startswith("since sensors moved") and warning.endswith("not 12 m")


def test_a_misspelt_quantity_is_named():
    class Misspelt(Walls):
        def valid_ranges(self):
            return {"distance": (0, 1)}

    with pytest.raises(InputError, match="Did you mean distance_m"):
        said(hall(propagation=Misspelt()))


def test_the_three_slope_loss_is_never_under_free_space():
    ap, sensor = (10, 10, 15), (2, 3, 12)
    site = d.Hall(
        width_m=20,
        depth_m=20,
        ap_layout=d.Listed([ap]),
        sensor_layout=d.Listed([sensor]),
        propagation=d.ThreeSlope(shadowing_db=0),
    ).build(1)
    friis = (299_792_458 / 1.9e9 / (4 * math.pi * math.dist(ap, sensor))) ** 2
    assert site.gains[0, 0] == pytest.approx(friis, rel=1e-12)


def test_waves_correlate_over_the_wrapped_distance(monkeypatch):
    monkeypatch.setattr("netsim.deployment.shadowing.EXACT_SENSORS", 3)
    points = d.Listed([(0.01, 25), (49.99, 25), (45, 25), (10, 25)])
    gains = [
        d.SquareHall(
            access_points=2000,
            sensor_layout=points,
            propagation=d.IndoorFactory(sight="los", shadowing_db=deviation),
        )
        .build(1)
        .gains
        for deviation in (4, 0)
    ]
    correlation = np.corrcoef(np.log(gains[0] / gains[1]).T)[0, 1:]
    np.testing.assert_allclose(correlation, np.exp(-np.array([0.02, 5, 10]) / 10), atol=0.06)


class Damped(d.Hall):
    def build(self, seed):
        site = super().build(seed)
        site.gains[...] /= 10
        return site


class DampedEverywhere(Damped):
    def build(self, seed):
        site = super().build(seed)
        return dataclasses.replace(site, gains_at=lambda *place: site.gains_at(*place) / 10)


class Unchanged(d.Hall):
    def build(self, seed):
        return super().build(seed)


def gains_after_moves(kind):
    scenario = netsim.Scenario(deployment=hall(kind), mobility="waypoints", policy="priced")
    with netsim.Simulation(scenario.with_values({"mobility.step_m": 0})) as simulation:
        simulation.step()
        simulation.step()
        return simulation.state.link.gains


def test_a_moving_sensor_does_not_get_the_parents_gains_back():
    plain = gains_after_moves(d.Hall)
    np.testing.assert_array_equal(gains_after_moves(Unchanged), plain)
    np.testing.assert_allclose(gains_after_moves(DampedEverywhere), plain / 10, rtol=1e-12)
    with pytest.raises(InputError, match="must give the site its own gains_at"):
        gains_after_moves(Damped)


def test_a_subclass_of_a_listed_layout_places_the_nodes():
    class Centimetres(d.Listed):
        def __call__(self, count, width_m, depth_m, rng):
            return self.positions_m / 100

    site = hall(sensors=None, sensor_layout=Centimetres([(100, 200), (3000, 400)])).build(1)
    assert site.sensor_positions_m[:, :2].tolist() == [[1, 2], [30, 4]]


def test_a_channel_is_asked_whether_it_has_a_line_of_sight():
    def own(geometry, antennas):
        return d.Rician()(geometry, antennas)

    for channel, expected in ((own, True), ("local-scattering", False), ("rayleigh", False)):
        site = build_site(hall(channel=channel), Radio(), 1)
        assert has_line_of_sight(site, Radio()) == expected
    with pytest.raises(InputError, match="no line of sight of its own"):
        d.Rician(scatter=own)(d.Geometry(*np.ones((5, 1, 1))), 2)


class Climbing(d.Mobility):
    def waypoints(self, sensor, start_m, size_m, rng):
        yield 0.4, *start_m[:2], 12.0


def lift(network):
    yield network.wait(0.2)
    network.move(0, position_m=(5, 5, 12))


@pytest.mark.parametrize("values", [{"mobility": Climbing()}, {"processes": [lift]}])
def test_a_run_warns_of_a_sensor_that_moves_out_of_range(values, run):
    scenario = netsim.Scenario(deployment=hall(), policy="priced", slots=4)
    warned = run(scenario, values).summary["warnings"]
    assert sum("sensor heights from 1 m to 10 m, not 12 m" in each for each in warned) == 1


def test_one_slot_of_the_link_warns_too():
    scenario = netsim.Scenario(deployment=hall(propagation="inf-dl"), policy="priced")
    with pytest.warns(netsim.NetsimWarning, match="AP heights up to 6 m, not 7 m"):
        netsim.evaluate_link(scenario)
