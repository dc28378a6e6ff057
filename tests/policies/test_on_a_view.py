"""The shipped policies when reports and orders are late, lost or rare."""

import pytest
from support import SMALL

import netsim
from netsim.policies import NAMED, Priced

HALL = netsim.load_scenario("hall50m").with_values(policy=Priced(active=30), slots=250)
UNRELIABLE = {
    "control.order_delay_s": 0.6,
    "control.report_delay_s": 0.4,
    "control.order_loss": 0.3,
    "control.report_loss": 0.3,
}
PACKETS = {"traffic": "poisson", "traffic.packet_bits": 1000, "traffic.rate_hz": 0.5}


@pytest.fixture(scope="module")
def ideal_rate():
    with netsim.Simulation(HALL) as simulation:
        while not simulation.done:
            simulation.step()
    return simulation.summary["min_rate"]


@pytest.mark.parametrize(
    ("values", "least_share"),
    [
        ({"control.order_delay_s": 0.8}, 0.95),
        ({"control.order_loss": 0.1}, 0.88),
        ({"control.reports": "when-active"}, 0.97),
    ],
)
def test_priced_keeps_most_of_its_rate_and_all_of_its_floor(run, ideal_rate, values, least_share):
    summary = run(HALL, values, "off").summary
    assert summary["min_rate"] > least_share * ideal_rate
    assert summary["battery_min_j"] >= 0.01


@pytest.mark.parametrize("policy", ["priced", "proportional-fair"])
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"control.reports": "when-active", "control.battery_bits": 12},
        {"link.model": "fading", "link.planner": "refined"},
        {**PACKETS, "access": "aloha"},
    ],
)
def test_the_floor_holds_with_paid_pilots_whatever_is_late_or_lost(run, policy, values):
    paid = {"device.pay_for_pilots": True, "radio.downlink_power_w": 200}
    values = {"policy": policy, "policy.active": 4, **paid, **UNRELIABLE, **values}
    result = run(SMALL, values, "off", slots=50)
    assert result.summary["battery_min_j"] >= 0.01
    assert result.summary["mean_rate"] > 0


@pytest.mark.parametrize("policy", ["round-robin", "harvest-then-transmit"])
def test_the_baselines_that_spare_the_floor_tell_the_sensors_so(run, policy):
    result = run(SMALL, {"policy": policy, "policy.active": 4, **UNRELIABLE}, "off", slots=100)
    assert result.summary["battery_min_j"] >= 0.01
    assert result.summary["min_rate"] > 0


@pytest.mark.parametrize("policy", sorted(NAMED.keys() - {"deadline"}))
@pytest.mark.parametrize("rate_hz", [0.5, 10])
def test_every_policy_finds_the_packets_of_silent_sensors(run, policy, rate_hz):
    values = {
        "policy": policy,
        "policy.active": 2,
        **PACKETS,
        "traffic.rate_hz": rate_hz,
        "control.reports": "when-active",
        "control.order_delay_s": 0.4,
        "battery.initial_j": 0.3,
    }
    assert run(SMALL, values, "off", slots=70, warmup_slots=20).summary["min_rate"] > 0
