"""The upper bound with classes, ambient energy, and the ways of sending and of being told to."""

import pytest
from support import SMALL

import netsim
from netsim.analysis import upper_bound
from netsim.policies import Priced

SCARCE = SMALL.with_values({"radio.downlink_power_w": 1}, policy=Priced(active=4), slots=200)


def test_it_rises_with_ambient_energy_and_stays_close(run):
    dark = run(SCARCE, None, "off")
    lit = run(SCARCE, {"device.ambient_w": 1e-3}, "off")
    assert upper_bound(dark) < lit.summary["min_rate"] <= upper_bound(lit)
    assert lit.summary["min_rate"] > 0.6 * upper_bound(lit)


def test_it_refuses_ambient_energy_that_varies(run):
    result = run(SCARCE, {"device.ambient_w": lambda time_s, sensor: 1e-3}, "off", slots=2)
    with pytest.raises(netsim.InputError, match="device.ambient_w"):
        upper_bound(result)


def test_a_class_of_all_sensors_has_the_bound_of_the_same_parts_without_one(run):
    battery = netsim.Battery(floor_j=0.005, initial_j=0.006)
    device = netsim.Device(harvester="logistic", pay_for_pilots=True, ambient_w=1e-5)
    everybody = netsim.SensorClass(name="all", sensors=range(12), battery=battery, device=device)
    in_class = run(SCARCE, None, "off", classes=[everybody], slots=20)
    plain = run(SCARCE, None, "off", battery=battery, device=device, slots=20)
    assert upper_bound(in_class) == pytest.approx(upper_bound(plain), rel=1e-4)


def test_without_grants_it_lets_more_send_than_the_policy_names(run):
    values = {
        "policy.active": 1,
        "battery.initial_j": 0.3,
        "traffic": "poisson",
        "traffic.packet_bits": 2e6,
        "traffic.rate_hz": 20,
    }
    scheduled = run(SCARCE, values, "off", slots=40)
    aloha = run(SCARCE, {**values, "access": "aloha", "access.chance": 1}, "off", slots=40)
    assert upper_bound(scheduled) < aloha.summary["min_rate"] <= upper_bound(aloha)


@pytest.mark.parametrize(
    "values",
    [
        {"link.coding": "short-packets"},
        {"link.model": "exact", "link.distortion": "quantised"},
        {"control.order_delay_s": 0.4, "control.order_loss": 0.1, "control.listen_j": 1e-9},
        {"control.reports": "when-active", "control.report_j": 1e-8},
    ],
)
def test_it_holds_for_what_can_only_lower_the_rate(run, values):
    result = run(SCARCE, values, "off")
    assert 0.4 * upper_bound(result) < result.summary["min_rate"] <= upper_bound(result)


def test_it_falls_with_a_duty_cycle_and_priced_stays_close(run):
    free = run(SCARCE, None, "off", slots=2)
    limited = run(SCARCE, {"radio.duty": 0.02}, "off", slots=400)
    bound = upper_bound(limited)
    assert 0.5 * bound < limited.summary["min_rate"] <= bound < 0.9 * upper_bound(free)
