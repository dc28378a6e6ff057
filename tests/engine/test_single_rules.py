"""One rule at a time, in one or two slots, with numbers that are worked out by hand.

A slot lasts 1 s, of which the pilots take half. A pilot costs 1 mJ where it is paid for, and data
at full power costs 10 mJ. The AP has 2 W, so it radiates 1 J in a slot, and a sensor with the gain
0.001 gets 1 mJ of that without a beam.
"""

import numpy as np
import pytest

from netsim import Battery, Control, Device, Radio, Scenario, Simulation
from netsim.deployment import MeasuredGains
from netsim.devices import RecordedTraffic
from netsim.policies import Decision
from netsim.units import mJ, mW

IDLE = Decision(delta=0, theta=[])
UNBEAMED = Decision(delta=1, theta=[])
TWO = Scenario(
    deployment=MeasuredGains([[1e-3, 1e-3]]),
    radio=Radio(
        antennas=2,
        pilot_symbols=100,
        slot_s=1,
        pilot_power_w=2 * mW,
        downlink_power_w=1,
        bandwidth_hz=1e4,
    ),
    battery=Battery(capacity_j=100 * mJ, floor_j=10 * mJ, initial_j=20 * mJ),
    policy=lambda state: IDLE,
    slots=9,
)


def after(scenario, *decisions):
    simulation = Simulation(scenario)
    for decision in decisions:
        simulation.step(decision)
    return simulation


@pytest.mark.parametrize("control", [Control(), Control(report_delay_s=1)])
def test_y_grows_only_in_slots_that_begin_with_data(control):
    traffic = RecordedTraffic([[0, 0.5]])
    admit = Decision(delta=0, theta=[], r=3.0)
    state = after(TWO.with_values(traffic=traffic, control=control), admit, admit, admit).state
    assert state.y.tolist() == [6, 0]


def test_x_adds_up_how_far_the_charge_is_under_its_floor():
    scenario = TWO.with_values({"battery.initial_j": [7 * mJ, 8.5 * mJ]})
    assert after(scenario, UNBEAMED).state.x_j == pytest.approx([2 * mJ, 0.5 * mJ])
    assert after(scenario, UNBEAMED, UNBEAMED).state.x_j == pytest.approx([3 * mJ, 0])


def test_an_ap_scales_the_power_of_beams_that_would_exceed_its_budget():
    def quarter(network):
        yield network.wait(0.5)
        network.set_budget(0, 0.5)

    late = TWO.with_values({"control.order_delay_s": 1})
    beams = Decision(delta=1, theta=[0, 1])
    whole = after(late, beams).step(IDLE)
    scaled = after(late.with_values(processes=[quarter]), beams).step(IDLE)
    assert (whole.radiated_j, scaled.radiated_j) == pytest.approx((1, 0.25))
    assert scaled.harvested_j == pytest.approx(whole.harvested_j / 4)


@pytest.mark.parametrize("reports", ["every-slot", "when-active"])
def test_a_sensor_that_is_down_only_leaks_in_truth_and_in_the_forecast(reports):
    battery = Battery(initial_j=[0, 20 * mJ], restart_j=5 * mJ, leakage_w=0.1 * mW)
    scenario = TWO.with_values(
        {"device.sleep_power_w": 0.5 * mW, "control.reports": reports}, battery=battery
    )
    assert after(scenario, UNBEAMED, IDLE).state.battery_j == pytest.approx([0.8 * mJ, 19.8 * mJ])


def test_a_sensor_restarts_at_its_restart_charge_and_not_before():
    battery = Battery(initial_j=0, restart_j=1.5 * mJ)
    simulation = Simulation(TWO.with_values(battery=battery))
    assert [simulation.step(UNBEAMED).down[0] for _ in range(2)] == [True, False]
    assert (simulation.summary["outages"], simulation.summary["all_started_s"]) == (2, 2)


def test_a_sensor_is_available_if_it_has_just_the_charge_for_a_pilot():
    scenario = TWO.with_values(
        {"device.pay_for_pilots": True, "battery.initial_j": [mJ, 0.99 * mJ]}
    )
    simulation = Simulation(scenario)
    assert simulation.state.available.tolist() == [True, False]
    assert simulation.step(Decision(delta=0, theta=[0], xi=0)).spent_j.tolist() == [mJ, 0]


def test_a_sensor_sends_no_pilot_that_would_take_the_charge_to_keep():
    scenario = TWO.with_values({"device.pay_for_pilots": True})
    simulation = Simulation(scenario)
    slot = simulation.step(Decision(delta=1, theta=[0, 1], keep_j=[18.9 * mJ, 19.1 * mJ]))
    assert slot.spent_j.tolist() == [mJ, 0] and slot.harvested_j[1] == 0
    assert simulation.summary["wasted_grants"] == 1


def test_a_sensor_lowers_its_power_to_keep_that_charge():
    device = Device(pay_for_pilots=True, circuit_power_w=2 * mW)  # 2 mJ for a pilot, and 1 for data
    order = Decision(delta=0, theta=[0, 1], xi=[1, 0.5], keep_j=10 * mJ)
    slot = Simulation(TWO.with_values(device=device)).step(order)
    assert slot.spent_j == pytest.approx([10 * mJ, 8 * mJ])


def test_net_power_counts_the_harvest_that_found_no_room(run):
    values = {"battery.initial_j": 99.5 * mJ, "device.sleep_power_w": 0.25 * mW}
    summary = run(TWO, values, policy=lambda state: UNBEAMED, slots=2).summary
    assert summary["net_power_min_w"] == pytest.approx(0.75 * mW)
    assert summary["overflow_j"] == pytest.approx(2 * mJ)
    assert summary["harvested_j"] == pytest.approx(2 * mJ)


def test_the_warm_up_counts_in_no_energy_of_the_aps(run):
    def charge_at_first(state):
        return UNBEAMED if state.slot < 3 else IDLE

    result = run(TWO, policy=charge_at_first, warmup_slots=2, slots=4)
    assert result.aps["radiated_j"].tolist() == [1] and result.summary["radiated_j"] == 1
    assert result.summary["consumed_j"] == pytest.approx(result.slots["consumed_j"][2:].sum())
    assert result.summary["wpt_share"] == 0.5


def test_algorithm_1_charges_when_both_modes_are_worth_the_same():
    """At the start every backlog is 0, so neither mode is worth anything. That is (46)'s tie."""
    first = Simulation(TWO.with_values(policy="dpp")).step().decision
    assert first.delta == 1 and first.reasons["wpt_value"] == first.reasons["uplink_value"] == 0


def test_greedy_sends_until_one_is_empty_and_charges_until_all_are_at_the_floor(run):
    """From 20 mJ two slots empty a battery, and eleven beams of just under 1 mJ refill it."""
    result = run(TWO, {"battery.initial_j": [20 * mJ, 29 * mJ]}, policy="greedy", slots=15)
    lowest_j = result.history().min(axis=1).to_numpy()
    back = 2 + np.argmax(lowest_j[2:] >= 10 * mJ)
    assert lowest_j[:3] == pytest.approx([20 * mJ, 10 * mJ, 0]) and back == 13
    assert result.slots["delta"].tolist()[: back + 1] == [0, 0] + [1] * (back - 2) + [0]
