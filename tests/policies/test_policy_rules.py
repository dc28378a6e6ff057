"""Single rules of the shipped policies, in one decision, with numbers that are worked out by hand.

The network is that of engine/test_single_rules.py: a slot lasts 1 s, the floor is 10 mJ, a pilot
costs 1 mJ where it is paid for, and data at full power costs 10 mJ. A slot without beams brings
each sensor 1 mJ, and a sole beam from N antennas brings N times as much.
"""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from engine.test_single_rules import IDLE, TWO, after

from netsim.deployment import MeasuredGains
from netsim.devices import RecordedTraffic
from netsim.policies import (
    Deadline,
    DownlinkTracker,
    HarvestThenTransmit,
    Priced,
    ProportionalFair,
    QueueTracker,
    RoundRobin,
    deadline,
)
from netsim.policies.backoff import cannot_be_charged
from netsim.policies.priced.fairness import Leads
from netsim.policies.priced.limits import limits_of
from netsim.policies.priced.packets import Packets
from netsim.policies.priced.planner import Planner
from netsim.policies.priced.senders import SetSize
from netsim.units import mJ, mW

PAID_BEAMS = {"device.pay_for_pilots": True, "radio.antennas": 8, "radio.downlink_power_w": 0.25}
NO_PACKETS_YET = RecordedTraffic([[0, 8]])


def state_of(values=None, slots=0, **fields):
    """Return the state after some idle slots."""
    return after(TWO.with_values(values, **fields), *[IDLE] * slots).state


def test_charges_to_keep_follow_the_order_of_the_sensors_that_are_asked_about():
    state = state_of({"battery.initial_j": [20 * mJ, 19 * mJ]})
    keep_j = np.array([12 * mJ, 15 * mJ])
    assert state.max_xi([1, 0], keep_j=keep_j) == pytest.approx([0.7, 0.5])  # 19 − 12, 20 − 15
    assert state.max_xi([1], keep_j=keep_j) == pytest.approx([0.4])  # one for each of all K


@pytest.mark.parametrize(("sleep_mw", "is_lost"), [(6.9, False), (7.1, True)])
def test_a_sensor_cannot_be_charged_if_it_drains_more_than_a_beam_less_its_pilot(sleep_mw, is_lost):
    state = state_of({**PAID_BEAMS, "device.sleep_power_w": sleep_mw * mW})  # against 8 − 1 mJ
    assert cannot_be_charged(state).tolist() == [is_lost] * 2


def test_harvest_then_transmit_spreads_the_spare_charge_over_the_turns_between_two_charges():
    # One slot in four charges, so 9 mJ and 6 mJ above the floor must last three turns.
    state = state_of({"battery.initial_j": [19 * mJ, 16 * mJ]}, slots=1)
    policy = HarvestThenTransmit(active=2, charge_share=0.25, power_control="full")
    assert policy(state).xi == pytest.approx([0.3, 0.2])


@pytest.mark.parametrize("direction", ["traffic", "downlink_traffic"])
def test_round_robin_prefers_a_sensor_with_data_in_either_direction(direction):
    traffics = {"traffic": NO_PACKETS_YET, "downlink_traffic": NO_PACKETS_YET}
    state = state_of({**traffics, direction: RecordedTraffic([[1, 0]])})
    assert RoundRobin(active=1)(state).theta.tolist() == [1]


def test_only_sensors_with_downlink_data_are_left_over():
    state = state_of(downlink_traffic=RecordedTraffic([[1, 0]]))
    assert DownlinkTracker(state).left_over(state).tolist() == [1]


def test_arrival_rates_count_from_the_slot_in_which_the_tracker_was_made():
    # One jump of 100 bits in slots 10 to 13 gives the mean 25 and the variance 2500 for a slot.
    state = replace(state_of(traffic=NO_PACKETS_YET), slot=10)
    queues = QueueTracker(state)
    later = replace(state, slot=13, queue_bits=np.array([100.0, 0.0]))
    queues.update(later)
    assert queues.arriving_bits(later, [0, 1], slots=4) == pytest.approx([4 * 25 + 100, 0])


@pytest.mark.parametrize(("initial_mj", "targets"), [(11.1, [0]), (10.9, [])])
def test_deadline_risks_no_floor_on_a_pilot_whose_beam_may_be_lost(initial_mj, targets):
    values = {**PAID_BEAMS, "control.order_loss": 0.1, "battery.initial_j": initial_mj * mJ}
    state = state_of(values, traffic=NO_PACKETS_YET, deployment=MeasuredGains([[1e-3]]))
    assert list(Deadline()(state).theta) == targets


def test_deadline_charges_neither_a_sensor_that_cannot_pay_for_a_pilot_nor_a_full_one():
    values = {**PAID_BEAMS, "battery.initial_j": [0.5 * mJ, 100 * mJ, 20 * mJ]}
    state = state_of(values, traffic=NO_PACKETS_YET, deployment=MeasuredGains([[1e-3] * 3]))
    decision = Deadline()(state)
    assert list(decision.theta) == [2] and decision.scores.tolist() == [-np.inf, -np.inf, 0]


@pytest.mark.parametrize(("beam_mj", "slots"), [(2, 5), (0.125, 25)])
def test_deadline_holds_a_beam_until_the_target_has_gained_or_the_others_need_it(beam_mj, slots):
    # Each has 10 mJ to spare, which is also the most that a hold may bring. That lasts 100 slots,
    # so the second in line can wait for two turns of 50 slots, and half of that is allowed.
    state = state_of({"device.sleep_power_w": 0.1 * mW}, traffic=NO_PACKETS_YET)
    site = deadline._Constants(state)
    best_j = np.full(2, beam_mj * mJ)
    assert deadline._slots_to_charge(state, site, best_j, first=0) == pytest.approx(slots)


def test_deadline_expects_half_the_sinr_of_a_sensor_with_half_the_usual_gain():
    # The links are so weak that all send at full power. A slot has 5000 channel uses for data.
    state = state_of(deployment=MeasuredGains([[1e-14, 1e-14, 0.5e-14, 2e-14]]))
    sinr = 2 ** (deadline._Constants(state).bits_each / 5000) - 1
    assert sinr / sinr[0] == pytest.approx([1, 1, 0.5, 1])


@pytest.mark.parametrize(("order_loss", "is_target"), [(0, True), (0.1, False)])
def test_priced_lets_a_pilot_cross_the_floor_only_if_its_beam_is_certain(order_loss, is_target):
    values = {**PAID_BEAMS, "control.order_loss": order_loss}
    decision = Priced(active=1)(state_of({**values, "battery.initial_j": [10.5 * mJ, 20 * mJ]}))
    assert decision.delta == 1 and (0 in decision.theta) == is_target


def test_priced_empties_small_queues_at_once_although_none_is_pressed():
    traffic = RecordedTraffic([[0, 0], [1, 0]], packet_bits=10, deadline_s=100, queue_packets=999)
    simulation = after(TWO.with_values(traffic=traffic, policy=Priced()))
    assert simulation.step().decision.reasons["ranked_by"] == "queues that one slot empties"
    assert simulation.summary["packets_delivered"] == 2


@pytest.mark.parametrize(("sleep_mw", "delta"), [(0, 0), (0.1, 1)])
def test_priced_puts_a_pressed_packet_off_only_if_a_battery_would_cross_its_floor(sleep_mw, delta):
    # Sensor 0 has its floor and half a slot's sleep left. Half of sensor 1's deadline has passed.
    initial_j = [(10 + 1.5 * sleep_mw) * mJ, 50 * mJ]
    values = {**PAID_BEAMS, "device.sleep_power_w": sleep_mw * mW, "battery.initial_j": initial_j}
    traffic = RecordedTraffic([[1, 0]], packet_bits=10, deadline_s=2)
    assert Priced()(state_of(values, slots=1, traffic=traffic)).delta == delta


def test_priced_fills_a_set_with_the_sensor_whose_spare_charge_is_worth_the_most_beams():
    # Only sensor 0 has data. The others' 10, 20 and 30 mJ are worth 5, 10 and 3.75 full beams.
    state = state_of(
        {"battery.initial_j": [50 * mJ, 20 * mJ, 30 * mJ, 40 * mJ]},
        deployment=MeasuredGains([[1e-3, 1e-3, 1e-3, 4e-3]]),
        traffic=RecordedTraffic([[0, 0]], packet_bits=1e9),
    )
    decision = Priced(active=2)(state)
    assert (decision.delta, decision.theta.tolist()) == (0, [0, 2])


def test_priced_measures_urgency_against_the_mean_of_the_sensors_with_data():
    traffic = RecordedTraffic([[0, 0]], packet_bits=1e9)
    state = state_of({"battery.initial_j": 50 * mJ}, traffic=traffic)
    assert Planner(state, 2).decide(state, urgency=np.array([2.0, 8.0])).scores.tolist() == [1, 4]


def test_priced_counts_a_sensors_sleep_in_the_cost_of_a_turn():
    # A turn is first taken to use half a beam, 1 mJ, and 0.25 mJ for a slot's sleep. The charge to
    # keep is the floor and 5.5 slots of sleep, 11.375 mJ, so 5 mJ are 6.375 / 1.25 turns short.
    state = state_of({"device.sleep_power_w": 0.25 * mW, "battery.initial_j": 5 * mJ})
    assert Priced(active=2)(state).scores == pytest.approx([5.1, 5.1], rel=0.02)


def test_the_price_of_a_joule_falls_with_the_spare_charge():
    # A slot is worth 2 and stores a full beam. Sensor 1 also has 10 mJ in a room of 90, and spreads
    # them over 10 + 100·8/9 turns, whose rates grow by 0.5 / ln 2 for each factor e in energy.
    state = state_of({"battery.initial_j": [10 * mJ, 20 * mJ]})
    from_beams = limits_of(state, 2).full_beam_j / 2
    from_spare = np.array([0, 10 * mJ / (10 + 100 * 8 / 9) / (0.5 / math.log(2))])
    prices = Planner(state, 2)._prices(state, urgency=np.ones(2), weights=np.ones(2))
    assert 1 / prices == pytest.approx(from_beams + from_spare)


@pytest.mark.parametrize(("queue_bits", "logs"), [(1, [-1, 1 / 6]), (0, [0, 0])])
def test_only_a_sensor_with_data_holds_back_one_that_is_ahead(queue_bits, logs):
    # A lead of three turns divides an urgency by e. One slot of waiting offsets half a turn.
    state = state_of()
    leads = Leads(state, turn_rate=np.ones(2))
    later = replace(state, rate_sum=np.array([3.0, 0.0]), queue_bits=np.array([1, queue_bits]))
    leads.update(later, np.ones(2), limits_of(state, 2), is_silent=np.zeros(2, bool))
    assert np.log(leads.urgency()) == pytest.approx(logs)


def test_proportional_fairness_weighs_a_turn_by_its_share_of_the_sensors_total():
    # A turn brings 2, which is all of sensor 0's total and a quarter of sensor 1's 6 + 2.
    state = replace(state_of(), rate_sum=np.array([0.0, 6.0]))
    planner = Planner(state, 2)
    planner.turn_rate.values[:] = 2
    assert ProportionalFair()._urgency(state, planner).tolist() == [1, 0.25]


def test_polls_get_their_share_of_a_single_seat():
    # Two polls and six rivals share one seat, so the polls get it in a quarter of the slots.
    state = state_of({"control.reports": "when-active"}, traffic=NO_PACKETS_YET)
    state = replace(state, report_age_s=np.full(2, 100.0))
    packets = Packets(state, active=1)
    seats = [len(packets.polls(state, np.zeros(2), rivals=6)) for _ in range(100)]
    assert np.mean(seats) == pytest.approx(0.25, abs=0.13)  # three standard deviations


def test_a_free_set_shrinks_after_growing_has_failed():
    # 16 sensors are the most. After a rest of 8 slots the size falls by 1 + 16 // 8, and then by 2.
    def plan_for(count):
        return SimpleNamespace(sensors=range(count), value=-count)

    size = SetSize(state_of(deployment=MeasuredGains([[1e-3] * 16])), given=None)
    assert [len(size.best(slot, plan_for).sensors) for slot in (0, 7, 8, 9)] == [16, 16, 13, 11]
