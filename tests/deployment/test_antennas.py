import numpy as np
import pytest

import netsim
from netsim import InputError
from netsim.deployment import Element3gpp, Hall, Listed

# TR 38.901's element at (θ, φ), as ns-3 and Sionna give it
PUBLISHED = {(90, 0): 8, (90, 32.5): 5, (90, 65): -4, (90, 180): -22, (135, 45): -3.503}


def gain_db(values, offsets_m, aps=((20, 20, 10),)):
    """What some settings add to the links from APs to points round the first of them."""
    sensors = Listed(np.add(aps[0], offsets_m))
    hall = Hall(width_m=40, depth_m=40, ap_layout=Listed(aps), sensor_layout=sensors)
    changed = netsim.Scenario(deployment=hall, policy="priced").with_values(values).deployment
    return 10 * np.log10(changed.build(1).gains / hall.build(1).gains)


@pytest.mark.parametrize("azimuth_deg", [0, 120])
def test_the_3gpp_element_has_the_published_gains(azimuth_deg):
    theta, phi = np.radians(np.add(list(PUBLISHED), (0, azimuth_deg))).T
    offsets = 5 * np.array(
        [np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)]
    )
    antenna = Element3gpp(tilt_deg=0, azimuth_deg=azimuth_deg)
    found = gain_db({"deployment.ap_antenna": antenna}, offsets.T)
    np.testing.assert_allclose(found[0], list(PUBLISHED.values()), atol=1e-3)
    assert antenna.peak_dbi == 8


def test_a_ceiling_antenna_looks_down_and_each_ap_may_point_its_own_way():
    reach = 4 * np.tan(np.radians(32.5))
    below = [(0, 0, -4), (reach, 0, -4), (0, -reach, -4), (0, 0, 4)]
    np.testing.assert_allclose(gain_db({"deployment.ap_antenna": "3gpp"}, below), [[8, 5, 5, -22]])
    values = {
        "deployment.ap_antenna": "3gpp",
        "deployment.ap_antenna.tilt_deg": "45",
        "deployment.ap_antenna.azimuth_deg": "[90, -90]",
    }
    facing = [(20, 20, 10), (20, 30, 10)]
    np.testing.assert_allclose(gain_db(values, [(0, 5, -5)], facing), 8)
    with pytest.raises(InputError, match="lists 2 angles, but there are 1 APs"):
        gain_db(values, [(0, 5, -5)])


def test_a_gain_an_extra_loss_and_a_users_pattern():
    def cone(theta_deg, phi_deg, top_dbi=6):
        return top_dbi - np.hypot(theta_deg - 90, phi_deg) / 10

    points = [(0, 0, -4), (0, 4, -4)]
    values = {"deployment.ap_antenna.gain_dbi": 2, "deployment.extra_loss_db": "5dB"}
    np.testing.assert_allclose(gain_db(values, points), -3)
    values = {"deployment.ap_antenna": cone, "deployment.ap_antenna.function.top_dbi": 7}
    np.testing.assert_allclose(gain_db(values, points), [[7, 2.5]])
    assert Hall(width_m=9, depth_m=9, ap_antenna=cone).ap_antenna.peak_dbi == 6
    with pytest.raises(InputError, match="a gain in dB for each direction"):
        gain_db({"deployment.ap_antenna": lambda theta_deg, phi_deg: [1, 2, 3]}, points)
