import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import InputError, Scenario
from netsim import deployment as d
from netsim.devices import LinearHarvester, LogisticHarvester, PiecewiseHarvester, RationalHarvester
from netsim.units import dbm


def loss_db(propagation, ground_m, heights=(7, 1.65)):
    sensors = d.Listed([[x, 0] for x in ground_m])
    place = {
        "ap_layout": d.Listed([[0, 0]]),
        "sensor_layout": sensors,
        "ap_height_m": heights[0],
        "sensor_height_m": heights[1],
    }
    return -10 * np.log10(
        d.Hall(width_m=200, depth_m=1, propagation=propagation, **place).build(0).gains[0]
    )


def test_three_slope_values():
    ground = np.sqrt(np.array([6, 10, 50, 100]) ** 2 - 5.35**2)
    np.testing.assert_allclose(
        loss_db(d.ThreeSlope(shadowing_db=0), ground),
        [85.774, 85.774, 99.7534, 110.2894],
        atol=1e-4,
    )


@pytest.mark.parametrize(
    ("sight", "due"),
    [
        ("los", [50.8072, 63.7630, 75.7750, 80.9802]),
        ("nlos", [50.8072, 73.1894, 99.7824, 111.3062]),
    ],
)
def test_indoor_hotspot_gives_the_values_of_ns3(sight, due):
    hotspot = d.IndoorHotspot(carrier_hz=5e9, sight=sight, shadowing_db=0)
    np.testing.assert_allclose(loss_db(hotspot, [1, 10, 50, 100], (3, 1.5)), due, atol=2e-3)


@pytest.mark.parametrize(
    ("kind", "due"), [("sl", 104.0), ("dl", 110.0), ("sh", 98.4), ("dh", 97.43)]
)
def test_indoor_factory_at_100_m_and_10_ghz(kind, due):
    def at(sight, metres):
        return loss_db(
            d.IndoorFactory(kind=kind, carrier_hz=1e10, sight=sight, shadowing_db=0),
            [metres],
            (2, 2),
        )[0]

    assert (at("nlos", 100), at("los", 100)) == pytest.approx((due, 93.84))
    # InF-SL's, which is more than its own
    assert kind != "dl" or at("nlos", 10) == pytest.approx(78.5)


@pytest.mark.parametrize(
    ("kind", "k_m", "deviation"), [("sl", 44.814, 5.7), ("dh", 2.1827 * 6.5 / 4.5, 4.0)]
)
def test_factory_line_of_sight_and_shadowing(kind, k_m, deviation):
    def losses(**options):
        return loss_db(
            d.IndoorFactory(kind=kind, decorrelation_m=0, **options), [5.0] * 20_000, (8, 1.5)
        )

    seen = losses(shadowing_db=0) == losses(shadowing_db=0, sight="los")
    assert seen.mean() == pytest.approx(np.exp(-5 / k_m), abs=0.01)
    assert (losses(sight="los").std(), losses(sight="nlos").std()) == pytest.approx(
        (4.3, deviation), rel=0.02
    )


def test_urban_micro_free_space_and_a_function():
    assert loss_db(d.UrbanMicro(shadowing_db=0), [100], (2, 2)) == pytest.approx(103.9)
    assert loss_db(d.FreeSpace(carrier_hz=1e9), [100], (2, 2)) == pytest.approx(72.448, abs=1e-3)
    assert loss_db(lambda metres: 40 + metres, [7], (2, 2)) == pytest.approx(47)


def test_shadowing_halves_its_correlation_in_9_m():
    def gains_db(**options):
        sensors = d.Listed([[0, 0], [9, 0], [18, 0]])
        hall = d.Hall(
            width_m=99,
            depth_m=99,
            access_points=10_000,
            sensor_layout=sensors,
            propagation=d.UrbanMicro(**options),
            shadowing_by="id",
        )
        return 10 * np.log10(hall.build(1).gains)

    np.testing.assert_allclose(
        np.corrcoef((gains_db() - gains_db(shadowing_db=0)).T)[0], [1, 0.5, 0.25], atol=0.03
    )


@pytest.mark.parametrize(
    ("model", "options", "distance_m", "sensors"),
    [
        (d.IndoorFactory, {"sight": "nlos"}, 10, 3),
        (d.IndoorHotspot, {"sight": "los"}, 10, 3),
        (d.IndoorHotspot, {"sight": "nlos"}, 6, 3),
        (d.IndoorFactory, {"sight": "nlos"}, 10, 4),
    ],
)
def test_3gpp_shadowing_has_the_standards_correlation(
    monkeypatch, model, options, distance_m, sensors
):
    # so that four take a large hall's method
    monkeypatch.setattr("netsim.deployment.shadowing.EXACT_SENSORS", 3)
    x_m = 4.0 * np.arange(sensors)

    def gains_db(**more):
        layout, propagation = d.Listed([[x, 0] for x in x_m]), model(**options, **more)
        hall = d.Hall(
            width_m=99,
            depth_m=99,
            access_points=4000,
            sensor_layout=layout,
            propagation=propagation,
            shadowing_by="id",
        )
        return 10 * np.log10(hall.build(1).gains)

    found = np.corrcoef((gains_db() - gains_db(shadowing_db=0)).T)[0]
    np.testing.assert_allclose(found, np.exp(-x_m / distance_m), atol=0.05)


def test_the_papers_hall_wraps_and_has_aps_at_cell_centres():
    sensors = d.Listed([[0.5, 2.5], [4.5, 2.5], [49.5, 2.5], [5.5, 2.5]])
    site = d.SquareHall(sensor_layout=sensors, propagation=d.FreeSpace()).build(1)
    assert sorted(set(site.ap_positions_m[:, 0].round(9))) == list(np.arange(2.5, 50, 5))
    assert site.gains[0, 0] == pytest.approx(site.gains[0, 1]) and site.gains[
        0, 2
    ] == pytest.approx(site.gains[0, 3])
    plain, shadowed = (
        d.SquareHall(propagation=d.ThreeSlope(shadowing_db=s)).build(1).gains for s in (0, None)
    )
    assert np.std(10 * np.log10(shadowed / plain)) == pytest.approx(8, rel=0.02)


@pytest.mark.parametrize("layout", ["grid", "uniform", "clusters"])
def test_layouts_stay_inside(layout):
    points = (
        d.Hall(width_m=30, depth_m=7, sensors=53, sensor_layout=layout).build(3).sensor_positions_m
    )
    assert (
        len(np.unique(points, axis=0)) == 53
        and (points >= 0).all()
        and (points[:, :2] <= [30, 7]).all()
    )


def test_harvester_values():
    def mw(harvester, x):
        return float(harvester(np.array(x * 1e-3))) * 1e3

    assert mw(RationalHarvester(), 0.1) == pytest.approx(0.0085443, rel=1e-5)
    assert mw(RationalHarvester(a=2.463, b=1.635, c=0.826), 1) == pytest.approx(0.264831, rel=1e-5)
    assert mw(LogisticHarvester(), 1) == pytest.approx(
        1.61 * (1 - np.exp(-1.014)) / (1 + np.exp(-1.014 * 0.5694))
    )
    assert mw(LinearHarvester(efficiency=0.5), 3) == pytest.approx(1.5)
    piecewise = PiecewiseHarvester()(np.array([dbm(-22.1), dbm(-15), dbm(0)]))
    np.testing.assert_allclose(piecewise, [0, 0.35 * dbm(-15), 0.35 * dbm(-8)])


@pytest.mark.parametrize(
    "values",
    [
        {"deployment.sensors": 10**9},
        {"deployment.sensors": 150_000, "deployment.access_points": 15_000},
        {"deployment.sensors": 100_000, "deployment.propagation": "urban-micro"},
        {"deployment.sensors": 50_000, "policy.active": 50_000},
        {"link.model": "fading", "radio.antennas": 10**6},
    ],
)
def test_what_is_too_large_is_refused_with_its_memory(values):
    with pytest.raises(InputError, match=r"would need about [\d,.]+ GB"):
        Scenario().with_values(values)


@pytest.mark.parametrize("link", ["asymptotic", "refined", "exact", "fading"])
@pytest.mark.parametrize("policy", ["dpp", "greedy", "priced"])
def test_an_unreached_sensor_warns_and_the_others_go_on(run, link, policy):
    gains = SMALL.deployment.build(1).gains.copy()
    gains[:, 3], gains[2] = 0, 0
    with pytest.warns(netsim.NetsimWarning, match="no AP reaches sensor 3"):
        result = run(SMALL, {"link.model": link}, deployment=d.MeasuredGains(gains), policy=policy)
    assert np.flatnonzero(result.sensors["rate"] == 0).tolist() == [3]


def test_gains_that_would_make_energy_are_named(run):
    with pytest.raises(InputError, match="look like linear gains"):
        run(SMALL, {"deployment.propagation": lambda metres: 1e-3 / metres**3})
    with pytest.warns(netsim.NetsimWarning, match="more energy than is radiated"):
        run(SMALL, {"deployment.propagation": lambda metres: 5 + 0 * metres})
