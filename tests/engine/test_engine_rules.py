"""Single rules of the nodes and of a run's warnings, with numbers that are worked out by hand.

The network is that of test_single_rules.py: a slot lasts 1 s, a pilot costs 1 mJ where it is paid
for, data at full power costs 10 mJ, and a slot without beams brings each sensor 1 mJ.
"""

import pytest
from engine.test_single_rules import IDLE, TWO, UNBEAMED, after

import netsim
from netsim import Battery, Control, InputError, Simulation
from netsim.deployment import Hall, Listed, RecordedTracks
from netsim.devices import OnDemandTraffic, PeriodicTraffic, RecordedTraffic
from netsim.policies import Decision
from netsim.units import mJ, mW

COSTLY_PACKETS = TWO.with_values(
    {"device.pay_for_pilots": True}, traffic=RecordedTraffic([[0, 0], [1, 0]], packet_j=5 * mJ)
)


def always(decision):
    return lambda state: decision


def test_the_cost_of_a_new_packet_cannot_be_spent_on_a_pilot():
    # Of 20 mJ, the packet takes 5 and the pilot would take 1, which leaves 14.
    simulation = Simulation(COSTLY_PACKETS)
    slot = simulation.step(Decision(delta=1, theta=[0, 1], keep_j=[13.9 * mJ, 14.1 * mJ]))
    assert (slot.harvested_j > 0).tolist() == [True, False]
    assert simulation.summary["wasted_grants"] == 1


def test_the_cost_of_a_new_packet_cannot_be_spent_on_data():
    # The packet and the pilot leave 14 mJ. Data at ξ = 0.3 takes 3, and at ξ = 0.5 it would take 5.
    order = Decision(delta=0, theta=[0, 1], xi=[0.3, 0.5], keep_j=10 * mJ)
    assert after(COSTLY_PACKETS, order).state.battery_j == pytest.approx([11 * mJ, 10 * mJ])


def test_a_sensor_takes_in_only_the_packets_that_it_can_pay_for(run):
    # 20 mJ pay for two of three packets at 8 mJ each. The decoder takes all of the beam.
    traffic = RecordedTraffic([[0, 0]] * 3, packet_bits=10, packet_j=8 * mJ)
    beam = Decision(delta=1, theta=[0], split=1)
    result = run(TWO, downlink_traffic=traffic, policy=always(beam), slots=1)
    assert result.summary["downlink.packets_delivered"] == 2
    assert result.sensors["battery_end_j"][0] == pytest.approx(4 * mJ)
    assert result.trace(event="downlink_wait")["cause"].tolist() == ["energy"]


def test_the_forecast_takes_the_bits_of_a_pending_uplink_off_the_queue():
    # A slot of 0.5 s at 10 kHz carries 5000 bits for each bit/s/Hz.
    values = {"radio.slot_s": 0.5, "control.order_delay_s": 0.5}
    scenario = TWO.with_values(values, traffic=RecordedTraffic([[0, 0]], packet_bits=1e6))
    simulation = after(scenario, IDLE, Decision(delta=0, theta=[0], xi=0.1))
    expected_bits = simulation.state.queue_bits[0]
    rate = simulation.step(IDLE).rate[0]
    assert rate > 0 and expected_bits == pytest.approx(1e6 - 5000 * rate)


def test_the_forecast_offers_a_new_packet_on_demand_when_the_last_has_left():
    # The packet leaves at 3 s. The CPU has no report of that at 4 s, when the next is 1 s old.
    traffic = OnDemandTraffic(packet_bits=10)
    scenario = TWO.with_values(traffic=traffic, control=Control(report_delay_s=2))
    state = after(scenario, IDLE, IDLE, Decision(delta=0, theta=[0], xi=0.1), IDLE).state
    assert state.queue_bits[0] == 10 and state.oldest_packet_s[0] == 1


def test_the_data_of_a_full_buffer_is_as_old_as_the_slot_that_carried_it():
    # Sensor 0 sends in the slot that starts at 2 s, and sensor 1 has sent nothing since 0 s.
    state = after(TWO, IDLE, IDLE, Decision(delta=0, theta=[0], xi=0.1)).state
    assert state.age_s.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("values", "slots"),
    [
        ({}, 8),
        ({"control.order_loss": 1e-9}, 1),
        ({"control.report_loss": 1e-9}, 1),
        ({"downlink_traffic": "full-buffer"}, 8),
        ({"downlink_traffic": RecordedTraffic([[0, 0]], packet_bits=1e9)}, 1),
    ],
)
def test_slots_are_taken_together_only_if_no_draw_or_queue_can_make_them_differ(values, slots):
    simulation = Simulation(TWO.with_values(values))
    assert simulation.step(Decision(delta=1, theta=[0], slots=8), most_slots=8).slots == slots


def test_a_stretch_ends_on_the_edge_at_which_a_sensor_sets_out():
    hall = Hall(width_m=20, depth_m=10, access_points=1, sensor_layout=Listed([(1, 1)]))
    tracks = RecordedTracks([[0, 0, 1, 1], [0, 3, 1, 1], [0, 4, 9, 1]])
    simulation = Simulation(TWO.with_values(deployment=hall, mobility=tracks))
    assert simulation.step(Decision(delta=0, theta=[], slots=8), most_slots=8).slots == 3


def test_y_grows_within_a_stretch_from_the_slot_after_a_packet_has_arrived(run):
    # Of six slots, sensor 0 begins the last three with data, and sensor 1 none. Each adds 2.
    admit = Decision(delta=0, theta=[], r=2.0, slots=6)
    result = run(TWO, traffic=RecordedTraffic([[0, 2.5]]), policy=always(admit), slots=6)
    assert result.slots["slots"].tolist() == [6]
    assert result.history("y").loc[6].tolist() == [6, 0]


def test_y_grows_in_every_slot_of_a_stretch_that_begins_with_data(run):
    # Two stretches of three slots each add 2 six times.
    admit = Decision(delta=0, theta=[], r=2.0, slots=3)
    result = run(TWO, traffic=RecordedTraffic([[0, 0]]), policy=always(admit), slots=6)
    assert result.history("y")[0].tolist() == [0, 6, 12]


def test_the_trace_says_who_was_heard_if_a_target_sent_no_pilot(run):
    beams = Decision(delta=1, theta=[0, 1], keep_j=[0, 25 * mJ])
    result = run(TWO, policy=always(beams), slots=1)
    assert [each["theta"] for each in result.events(event="heard")] == [[0]]


def test_the_trace_says_at_which_power_a_sensor_was_heard_if_it_lowered_it(run):
    # Keeping 16 of its 20 mJ leaves it 4 of the 10 that full power takes.
    result = run(TWO, policy=always(Decision(delta=0, theta=[0], xi=1, keep_j=16 * mJ)), slots=1)
    (heard,) = result.events(event="heard")
    assert heard["xi"] == pytest.approx([0.4])


def test_a_rerun_cannot_add_detail_for_the_slot_after_the_last(run):
    with pytest.raises(InputError, match="slots are 0 to 1, so it has no slot 2"):
        netsim.rerun(run(TWO, slots=2), slots=2)


def warnings_after(scenario, *decisions):
    simulation = after(scenario.with_values(slots=len(decisions)), *decisions)
    return " ".join(simulation.summary["warnings"])


def test_the_warning_of_borrowed_energy_gives_the_share_that_was_never_harvested():
    # Each sensor harvests 1 mJ and then spends 4, of which 3 come from its initial charge.
    text = warnings_after(TWO, UNBEAMED, Decision(delta=0, theta=[0, 1], xi=0.4))
    assert "living off the initial charge: 75% of the energy" in text


@pytest.mark.parametrize(("traffic", "is_warned_of"), [(None, False), ("poisson", True)])
def test_a_brief_outage_is_warned_of_only_where_packets_can_be_lost(traffic, is_warned_of):
    # Sleep takes 0.5 mJ a slot, so 0.4 mJ do not last the first. Charging then restarts both.
    battery = Battery(initial_j=0.4 * mJ, floor_j=0, restart_j=0.5 * mJ)
    scenario = TWO.with_values({"device.sleep_power_w": 0.5 * mW}, battery=battery, traffic=traffic)
    assert ("ran empty" in warnings_after(scenario, IDLE, *[UNBEAMED] * 4)) == is_warned_of


def test_late_packets_are_warned_of_although_no_sensor_lacks_energy():
    traffic = PeriodicTraffic(period_s=1, synchronised=True, deadline_s=1, queue_packets=99)
    assert "on time" in warnings_after(TWO.with_values(traffic=traffic), *[IDLE] * 9)


def test_a_network_that_only_charges_is_called_starved(run):
    charge = Decision(delta=1, theta=[], slots=500)
    summary = run(TWO, trace="off", policy=always(charge), slots=500).summary
    assert "100% of the slots went to charging" in " ".join(summary["warnings"])
