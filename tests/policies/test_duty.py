"""The shipped policies order no charging that the APs' duty cycle refuses."""

import pytest
from support import SMALL

import netsim
from netsim.gym.defaults import default_action
from netsim.policies import NAMED, HarvestThenTransmit, RoundRobin

LIMITED = SMALL.with_values(
    {
        "radio.duty": 0.25,
        "radio.pilot_power_w": 1e-5,
        "device.pay_for_pilots": True,
        "battery.initial_j": 0.0101,
        "traffic": "poisson",
        "traffic.rate_hz": 1,
        "traffic.deadline_s": 4,
        "slots": 32,
    }
)


@pytest.mark.parametrize("lead_s", [0, 0.4])
@pytest.mark.parametrize("name", NAMED)
def test_every_charging_slot_radiates_and_data_still_flows(run, name, lead_s):
    values = {"policy": name, "control.order_delay_s": lead_s}
    if name not in ("deadline", "priced"):
        values["policy.active"] = 4
    result = run(LIMITED, values, "off")
    charging = result.slots[result.slots["delta"] == 1]
    assert len(charging) <= 8
    assert (charging["radiated_j"] > 0).all()
    assert result.summary["packets_delivered"] > 0
    if name in ("deadline", "priced", "proportional-fair"):
        assert result.summary["below_floor_share"] == 0


def test_round_robin_rests_until_its_group_can_be_charged(run):
    slots = run(LIMITED, None, "off", policy=RoundRobin(active=4), slots=9).slots
    assert slots["delta"].tolist() == [0, 0, 0, 1, 0, 0, 0, 1, 0]
    assert slots["active"].tolist() == [0, 0, 0, 4, 4, 0, 0, 4, 4]


def test_harvest_then_transmit_sends_until_it_may_charge(run):
    policy = HarvestThenTransmit(active=4, charge_share=0.5)
    slots = run(LIMITED, None, "off", policy=policy, slots=9).slots
    assert slots["delta"].tolist() == [0, 0, 0, 1, 0, 0, 0, 1, 0]
    assert (slots["active"] == 4).all()


def test_an_agent_that_asks_for_charging_too_early_gets_a_rest():
    with netsim.Simulation(LIMITED) as simulation:
        decision = default_action(simulation.state, [1] * 13)
    assert (decision.delta, len(decision.theta)) == (0, 0)
