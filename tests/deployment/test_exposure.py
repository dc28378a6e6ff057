"""EIRP and the bound on the exposure, against hand-worked values and a fine grid."""

import warnings

import numpy as np
import pytest

import netsim
from netsim import Limits, Link, Radio, Scenario
from netsim.deployment import Element3gpp, Hall, Listed, MeasuredGains, Pattern
from netsim.deployment.exposure import eirp_w, exposure_w_per_m2, peak_exposure
from netsim.deployment.floor import Floor
from netsim.policies import Decision

ONE = 4 * np.pi  # the EIRP that gives 1 W/m² at 1 m


def test_eirp_is_power_times_array_gain_times_element_gain():
    assert eirp_w(1.0, 4) == 4
    assert eirp_w(1.0, 4, Element3gpp(gain_dbi=10)) == pytest.approx(40)
    assert eirp_w(1.0, 2, Pattern(lambda theta, phi: 20 - np.abs(phi))) == pytest.approx(200)


def test_amplitudes_add_and_the_duty_cycle_scales_the_mean():
    aps_m = np.array([[0, 0, 5.8], [3, 0, 5.8]])  # 4 m and 5 m from the head
    assert exposure_w_per_m2([[0, 0]], aps_m, ONE) == pytest.approx([0.45**2])
    assert exposure_w_per_m2([[0, 0]], aps_m, [ONE, 0], duty=0.1) == pytest.approx([0.1 / 16])
    joined = Floor((10, 10), wrap=True)
    assert exposure_w_per_m2([[7, 0]], aps_m[:1], ONE, floor=joined) == pytest.approx([1 / 25])


def test_the_pattern_counts_unless_a_body_can_stand_beside_the_ap():
    antenna = Element3gpp(beamwidth_deg=90)  # 3 dB down at 45°
    above = exposure_w_per_m2([[0, 0], [2, 0]], [[0, 0, 3.8]], ONE, antenna)
    assert above == pytest.approx([1 / 4, 10**-0.3 / 8])
    beside = exposure_w_per_m2([[0, 0], [2, 0]], [[0, 0, 1.0]], ONE, antenna)
    assert beside == pytest.approx([1 / 0.2**2, 1 / 4])


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_fine_grid_is_above_the_peak(seed):
    rng = np.random.default_rng(seed)
    aps = rng.integers(1, 9)
    aps_m = rng.uniform((0, 0, 2.5), (30, 20, 8), (aps, 3))
    tilted = Element3gpp(tilt_deg=rng.uniform(0, 90, aps), azimuth_deg=rng.uniform(0, 360, aps))
    arguments = (aps_m, rng.uniform(1, 4, aps), *([tilted] if seed % 2 else []))
    floor = Floor((30, 20), wrap=seed % 3 == 0)
    grid_m = np.mgrid[0:30:151j, 0:20:101j].reshape(2, -1).T
    peak = peak_exposure(*arguments, floor=floor)
    assert peak.w_per_m2 >= 0.999 * exposure_w_per_m2(grid_m, *arguments, floor=floor).max()
    there = exposure_w_per_m2([peak.position_m], *arguments, floor=floor)
    assert there == pytest.approx([peak.w_per_m2])


SITE = Scenario(
    deployment=Hall(
        width_m=20, depth_m=10, ap_layout=Listed([(5, 5, 3.8), (5, 5, 5.8)]), sensors=2
    ),
    radio=Radio(antennas=4, downlink_power_w=0.25),
    link=Link(budget="every-slot"),
    policy=lambda state: Decision(delta=int(state.slot % 4 == 0), theta=[0]),
    limits="us",
    slots=8,
)


def run(**values):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", netsim.NetsimWarning)
        result = netsim.run(SITE.with_values(values))
    return result, " ".join(each for each in result.summary["warnings"] if "limits." in each)


def test_a_run_reports_its_eirp_exposure_and_time_on_the_air():
    result, said = run(warmup_slots=3)
    assert result.aps["eirp_w"].tolist() == [4, 4] and result.summary["eirp_max_w"] == 4
    assert result.aps["on_air_share"].tolist() == [0.2, 0.2]
    assert result.summary["exposure_w_per_m2"] == pytest.approx(0.75**2 / np.pi)
    assert not said


def test_an_ap_counts_with_its_highest_budget_that_held_in_a_slot():
    def budgets(network):
        network.set_budget(0, 0.5)
        yield network.wait(0.4)
        network.set_budget(1, 4)
        yield network.wait(0.4)
        network.set_budget(1, 1)

    result, said = run(processes=[budgets])
    assert result.aps["eirp_w"].tolist() == [2, 16]
    assert result.summary["exposure_w_per_m2"] == pytest.approx((2**0.5 / 2 + 1) ** 2 / ONE)
    assert "the EIRP of 1 AP is over limits.eirp_w, 4 W: AP 1 has 16 W" in said


@pytest.mark.parametrize(
    "values, text",
    [
        ({"limits.exposure_w_per_m2": 0.1}, "0.179 W/m² at x = 5.0 m, y = 5.0 m"),
        ({"limits.head_height_m": 4}, "AP 0 is not above that height"),
        ({"limits": "europe"}, "The limit allows an AP 820 mW"),
        ({"limits": Limits(on_air_share=0.1)}, "on the air in 25.0% of the slots"),
        ({"link.budget": "average"}, "only on average"),
        ({"deployment": MeasuredGains(np.full((2, 2), 1e-7))}, "the APs have no positions"),
    ],
)
def test_a_run_warns_of_each_limit(values, text):
    assert text in run(**values)[1]
