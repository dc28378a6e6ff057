"""A user's function gives the same numbers, whatever type NumPy guesses for them."""

import numpy as np
import pytest

import netsim
from netsim import Battery, Device, InputError, Radio
from netsim.deployment import Hall
from netsim.devices.energy import Costs
from netsim.link import Coding
from netsim.link.coding import held_to_contract


def rectifier(rf_w):
    return 0 if rf_w < 5e-5 else 0.4 * rf_w


@pytest.mark.parametrize(
    "harvester",
    [
        np.vectorize(rectifier),
        lambda rf_w: np.vectorize(rectifier)(rf_w),
        np.frompyfunc(rectifier, 1, 1),
    ],
)
def test_a_harvester_whose_first_answer_is_an_integer(harvester):
    costs = Costs(Radio(), Battery(), Device(harvester=harvester), sensors=3)
    assert costs.harvest_j(np.array([0, 1e-3, 2e-3])) == pytest.approx([0, 4e-4, 8e-4])
    assert costs.harvest_j(np.zeros(0)).shape == (0,)


@pytest.mark.parametrize("kind", [int, complex, np.float16, str])
def test_a_harvester_of_a_type_that_cannot_hold_watts_is_refused(kind):
    with pytest.raises(InputError, match=r"device\.harvester"):
        Device(harvester=lambda rf_w: (0.4 * rf_w).astype(kind))


def test_a_vectorised_path_loss_is_not_cut_to_whole_decibels():
    def gains(loss_db):
        hall = Hall(width_m=9, depth_m=9, access_points=2, sensors=3, propagation=loss_db)
        with netsim.Simulation(netsim.Scenario(deployment=hall, policy="priced")) as simulation:
            return simulation.state.link.gains

    exact = gains(lambda distance_m: 40 + distance_m)
    first = -10 * np.log10(exact[0, 0]) - 40
    cut = gains(
        np.vectorize(lambda distance_m: 50 if abs(distance_m - first) < 1e-6 else 40 + distance_m)
    )
    assert cut.ravel()[1:] == pytest.approx(exact.ravel()[1:], rel=1e-9, abs=0)


def test_a_chance_of_a_loss_is_not_cut_to_zero():
    class Table(Coding):
        def loss(self, sinr, bits, uses):
            return np.vectorize(lambda sinr: 1 if sinr < 1 else 1 / sinr)(sinr)

    chance = held_to_contract(Table()).loss(np.array([0.5, 4.0]), np.ones(2), 100)
    assert chance.tolist() == [1, 0.25]


def test_a_coding_may_compute_in_32_bits():
    class Single(Coding):
        def __call__(self, sinr, uses):
            return uses * np.log2(1 + sinr.astype(np.float32))

    sinr = np.geomspace(1e-3, 1e3, 50)
    bits = held_to_contract(Single())(sinr, 1e6)
    assert bits.dtype == float and bits == pytest.approx(1e6 * np.log2(1 + sinr), rel=1e-3)
