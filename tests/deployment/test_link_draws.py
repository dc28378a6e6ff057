"""A link's random numbers belong to its two ends."""

import numpy as np
import pytest
from scipy import stats

from netsim.deployment import Hall, IndoorFactory, Listed, LogDistance

RNG = np.random.default_rng(0)
APS = RNG.uniform(0, 40, (5, 2))
SENSORS = RNG.uniform(0, 40, (12, 2))


def hall(aps=APS, sensors=SENSORS, **fields):
    layouts = {"ap_layout": Listed(aps), "sensor_layout": Listed(sensors)}
    return Hall(width_m=40, depth_m=40, **{**layouts, **fields})


@pytest.mark.parametrize("propagation", ["three-slope", "inf-sl", "inh"])
def test_removing_and_reordering_nodes_leaves_the_other_links_alone(propagation):
    aps, sensors = [4, 0, 2], [7, 3, 11, 0]
    fields = {"propagation": propagation, "channel": "rician"}
    whole = hall(**fields).build(2)
    part = hall(APS[aps], SENSORS[sensors], **fields).build(2)
    np.testing.assert_allclose(part.gains, whole.gains[aps][:, sensors], rtol=1e-10)
    assert (part.geometry == whole.geometry[:, aps][..., sensors]).all()

    goals = np.column_stack([SENSORS[::-1], np.ones(12)])
    walked_whole, _ = whole.mover()(np.arange(12), goals, True)
    walked_part, _ = part.mover()(np.arange(4), goals[sensors], True)
    np.testing.assert_allclose(walked_part, walked_whole[aps][:, sensors], rtol=1e-10)


def test_listed_aps_are_enough():
    fields = {"sensor_layout": "uniform", "propagation": "inh"}
    fewer = hall(APS[1:], sensors=SENSORS, **fields).build(1).gains
    np.testing.assert_allclose(fewer, hall(**fields).build(1).gains[1:], rtol=1e-10)


def test_by_id_a_listed_hall_has_the_links_of_the_hall_that_it_lists():
    drawn = Hall(width_m=40, depth_m=40, access_points=4, sensors=9, propagation="inh").build(1)
    listed = hall(
        drawn.ap_positions_m, drawn.sensor_positions_m, propagation="inh", shadowing_by="id"
    )
    assert (listed.build(1).gains == drawn.gains).all()


def test_draws_for_any_positions_are_what_a_hall_builds_there():
    fields = {"propagation": "inh", "walls": [(20, 0, 20, 30, 9)], "ap_antenna": "3gpp"}
    unlisted = Hall(width_m=40, depth_m=40, **fields)
    for seed, gains in zip((7, 0), unlisted.draw_gains((7, 0), APS, SENSORS), strict=True):
        np.testing.assert_allclose(gains, hall(**fields).build(seed).gains, rtol=1e-10)


def shadowing(seeds, aps, sensors, **options):
    """Seeds × APs × sensors, in dB."""
    model = LogDistance(loss_at_1m_db=100, exponent=0, shadowing_db=1, **options)
    return 100 + 10 * np.log10(list(hall(propagation=model).draw_gains(seeds, aps, sensors)))


def test_shadowing_is_normal_and_independent_even_on_a_lattice():
    places = [(x, y) for x in range(3) for y in range(2)] + [(0, 0)]
    values = shadowing(range(1000), places, places).reshape(1000, -1)
    assert stats.kstest(values.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef(values.T) - np.eye(49)).max() < 4.5 / 1000**0.5
    assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) < 0.02


def test_shadowing_halves_its_correlation_as_the_model_says():
    values = shadowing(range(400), APS, [(1, 1), (10, 1), (1, 19)], decorrelation_m=9).reshape(
        -1, 3
    )
    np.testing.assert_allclose(np.cov(values.T)[0], [1, 0.5, 0.25], atol=0.07)


def test_a_walk_forgets_the_shadowing_and_the_line_of_sight_has_its_chance():
    many = RNG.uniform(0, 40, (400, 2))
    model = IndoorFactory(kind="sl", shadowing_db=0, decorrelation_m=0)
    geometry = hall(APS, many, propagation=model, channel="rician").build(1).geometry
    ground_m = np.linalg.norm(APS[:, None] - many, axis=-1)
    assert geometry[3].mean() == pytest.approx(np.mean(0.8 ** (ground_m / 10)), abs=0.03)

    flat = LogDistance(loss_at_1m_db=100, exponent=0, shadowing_db=1, decorrelation_m=0.01)
    site = hall(APS, many, propagation=flat).build(1)
    mover = site.mover()
    steps = [mover(np.arange(400), site.sensor_positions_m * share, True)[0] for share in (0.5, 1)]
    levels_db = 10 * np.log10([site.gains, *steps]).reshape(3, -1)
    np.testing.assert_allclose(np.cov(levels_db), np.eye(3), atol=0.1)
