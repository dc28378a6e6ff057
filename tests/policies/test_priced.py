"""priced against simple rules, on the kinds of network that can trip it."""

import numpy as np
import pytest
from support import REFERENCE, SMALL

import netsim
from netsim.analysis import explain
from netsim.deployment import Hall, MeasuredGains, SquareHall
from netsim.devices import PoissonTraffic
from netsim.parameters.shortcuts import holds
from netsim.policies import Decision, Priced, ProportionalFair, RoundRobin

MMSE = {"link.model": "refined", "link.combiner": "mmse"}
PRICED = SMALL.with_values(MMSE, policy=Priced(active=4))
SCARCE = Hall(width_m=20, depth_m=10, access_points=3, sensors=6)
SMALL_PACKETS = {"traffic": "poisson", "traffic.packet_bits": 1000, "traffic.rate_hz": 5}


def summary(scenario, values=None, **fields):
    with netsim.Simulation(scenario.with_values(values or {}, **fields)) as simulation:
        while not simulation.done:
            simulation.step()
    return simulation.summary


def test_it_matches_a_fixed_power_that_was_tuned_for_the_hall():
    """An independent prototype of that rule gives 0.928 after 3000 slots."""
    figures = summary(REFERENCE, MMSE, policy=Priced(active=30), slots=1000)
    assert figures["min_rate"] > 0.98 * 0.928
    assert figures["battery_min_j"] >= 0.01
    assert figures["partial_slots"] == 0


def test_drawn_slots_confirm_the_planned_rate():
    scenario = REFERENCE.with_values(MMSE, policy=Priced(active=30), slots=100)
    planned = summary(scenario)
    drawn = summary(scenario, {"link.model": "fading", "link.planner": "refined"})
    assert drawn["mean_rate"] == pytest.approx(planned["mean_rate"], rel=0.03)
    assert drawn["battery_min_j"] >= 0.01


@pytest.mark.parametrize(
    "values",
    [
        {"device.pay_for_pilots": True, "radio.downlink_power_w": 200},
        {"device.harvester": "logistic"},
        {"battery.initial_j": 0.0, "battery.floor_j": 0.0},
        {"battery.capacity_j": 0.01002},  # less than one beam
        {"link.beams": "noncoherent"},
        # Its SINRs are far under 1, so the weakest sensor's turns are rare.
        {"deployment": SCARCE, "radio.antennas": 2, "radio.pilot_symbols": 3}
        | {"slots": 400, "warmup_slots": 150},
    ],
)
def test_it_is_well_ahead_of_round_robin_with_full_buffers(values):
    scenario = PRICED.with_values({"slots": 160, "warmup_slots": 60, **values})
    in_turn = summary(scenario, policy=RoundRobin(active=4))
    figures = summary(scenario)
    assert figures["min_rate"] > 1.3 * in_turn["min_rate"] > 0
    assert figures["below_floor_share"] == 0


def test_it_concentrates_beams_that_would_all_fall_in_a_harvesters_dead_zone():
    values = {"device.harvester": "piecewise", "radio.downlink_power_w": 5, "policy.active": 12}
    scenario = PRICED.with_values(values, slots=60)
    assert summary(scenario, policy=RoundRobin(active=12))["min_rate"] == 0
    assert summary(scenario)["min_rate"] > 0


@pytest.mark.parametrize("paid", [False, True])
def test_small_packets_are_neither_lost_nor_kept_waiting(paid):
    values = {**SMALL_PACKETS, "device.pay_for_pilots": paid, "radio.downlink_power_w": 200}
    figures = summary(PRICED, values, slots=120)
    assert figures["loss_share"] == 0
    assert figures["delay_p99_s"] < 2  # a round of turns takes 0.6 s


def test_a_class_with_small_packets_does_not_upset_the_shares_of_full_buffers(run):
    chatty = netsim.SensorClass(
        name="chatty", sensors=range(4), traffic=PoissonTraffic(packet_bits=100, rate_hz=2)
    )
    result = run(PRICED, None, "off", classes=[chatty], slots=200)
    rates = result.sensors["rate"][4:]
    assert rates.min() > 0.9 * rates.max()
    assert result.summary["chatty.loss_share"] == 0


def test_a_surplus_lasts_about_as_well_as_under_the_power_that_just_uses_it_up():
    def steady(state, active=4):
        senders = state.top(-state.rate_sum, active)
        xi = np.minimum(0.007, state.max_xi(senders, keep_j=state.floor_j))
        return Decision(delta=0, theta=senders, xi=xi)

    hall = SquareHall(side_m=20, access_points=4, sensors=8)
    values = {"radio.antennas": 4, "radio.pilot_symbols": 4, "battery.initial_j": 0.02}
    scenario = PRICED.with_values(values, deployment=hall, slots=1000)
    assert summary(scenario)["min_rate"] > 0.8 * summary(scenario, policy=steady)["min_rate"]


def test_charged_sensors_that_no_beam_reaches_share_the_slots_with_one_that_it_does():
    gains = SMALL.deployment.build(1).gains / 100
    gains[:, 5] *= 1000
    values = {"device.harvester": "piecewise", "battery.initial_j": 0.3, "policy.active": 1}
    scenario = PRICED.with_values(values, deployment=MeasuredGains(gains), slots=200)
    in_turn = summary(scenario, policy=RoundRobin(active=1))
    assert summary(scenario)["min_rate"] > 1.3 * in_turn["min_rate"] > 0


def test_those_who_are_ahead_are_still_heard_while_the_weakest_takes_ages_to_catch_up():
    gains = np.geomspace(2e-11, 1e-9, 6)[None, :]
    values = {"radio.antennas": 2, "radio.downlink_power_w": 1, "policy.active": 1}
    scenario = PRICED.with_values(values, deployment=MeasuredGains(gains))
    assert summary(scenario, slots=400, warmup_slots=200)["min_rate"] > 0


def test_ambient_energy_is_spent_instead_of_overflowing():
    scenario = PRICED.with_values({"battery.capacity_j": 0.012}, slots=200, warmup_slots=100)
    lit = summary(scenario, {"device.ambient_w": 2e-4})
    assert lit["wpt_share"] < 0.02
    assert lit["min_rate"] > 1.1 * summary(scenario)["min_rate"]


def sensors_join_late(network):
    for sensor in range(network.sensors):
        network.leave(sensor)
    yield network.wait(0.2)
    for sensor in range(network.sensors):
        network.join(sensor)


def aps_start_late(network):
    for ap in range(network.access_points):
        network.fail_ap(ap)
    yield network.wait(0.2)
    for ap in range(network.access_points):
        network.recover_ap(ap)


def test_a_hall_that_is_empty_in_the_first_slot_gets_the_same_rate():
    scenario = PRICED.with_values(deployment=SCARCE, slots=300)
    usual = summary(scenario)["min_rate"]
    for process in (sensors_join_late, aps_start_late):
        delayed = summary(scenario, processes=[process])["min_rate"]
        assert delayed == pytest.approx(usual, rel=0.15), process.__name__


def test_classes_keep_their_own_floors_with_their_own_devices(run):
    costly = netsim.SensorClass(
        name="costly",
        sensors=[1, 5, 7],
        battery=netsim.Battery(floor_j=0.02, initial_j=0.0201),
        device=netsim.Device(harvester="logistic", pay_for_pilots=True, sleep_power_w=1e-6),
    )
    result = run(PRICED, {"radio.downlink_power_w": 200}, "off", classes=[costly], slots=150)
    assert result.summary["below_floor_share"] == 0
    assert result.summary["min_rate"] > 0.9 * result.summary["mean_rate"]


def test_explain_says_why_a_slot_went_to_charging(run):
    result = run(PRICED, slots=100)
    last_charge = int(np.flatnonzero(result.slots["delta"])[-1])
    assert "short of energy" in explain(result, slot=last_charge)


def test_thrifty_is_accepted_and_changes_nothing():
    runs = [summary(PRICED, {"policy.thrifty": each}, slots=15) for each in (None, True, False)]
    assert len({each["fingerprint"] for each in runs}) == 1


def test_a_subclass_runs_its_own_code_and_does_not_inherit_the_promise():
    class Reckless(Priced):
        def __call__(self, state):
            decision = super().__call__(state)
            return Decision(delta=0, theta=decision.theta, partial=True)

    assert summary(PRICED, policy=Reckless(active=4))["below_floor_share"] > 0
    assert not holds(Reckless(), "keeps_floor", "__call__")
    assert holds(ProportionalFair(), "keeps_floor", "__call__")


def test_a_users_policy_may_switch_between_two_sizes(run):
    def switching(state):
        return Priced(active=2 if state.slot < 10 else 5)(state)

    result = run(PRICED, None, "off", policy=switching, slots=20)
    assert result.slots["active"].tolist() == [2] * 10 + [5] * 10
