"""Data to the sensors, the freshness of data from them, and what a packet costs."""

import numpy as np
import pytest

import netsim
from netsim import Battery, Control, Device, InputError, Radio, Scenario, SensorClass
from netsim.deployment import MeasuredGains
from netsim.devices import OnDemandTraffic, PeriodicTraffic, RecordedTraffic
from netsim.policies import Decision

# A slot has 0.1 s and 14,000 channel uses for data.
TWO = Scenario(
    deployment=MeasuredGains([[1e-4, 4e-5]]),
    radio=Radio(antennas=4, downlink_power_w=0.25, bandwidth_hz=2e5, slot_s=0.1),
    battery=Battery(capacity_j=1, floor_j=0, initial_j=0.5),
    device=Device(split=0.25, decoder_noise_w=1e-6),
    policy=lambda state: Decision(delta=1, theta=[0, 1]),
    slots=10,
)


def packets(*rows, **settings):
    return RecordedTraffic(list(rows), **{"packet_bits": 100, **settings})


def send(state):
    return Decision(delta=0, theta=np.flatnonzero(state.can_send), xi=1e-3)


@pytest.mark.parametrize("chosen", [None, [0.9, 0.0]])
def test_a_split_divides_the_input_between_the_decoder_and_the_harvester(chosen):
    link = netsim.evaluate_link(TWO)  # whose beams share the power evenly, as these do
    beam_w, all_w = link["harvested_j"] / 0.07, link["received_j"] / 0.07
    split = np.array(chosen or [0.25, 0.25])
    sinr = split * beam_w / (split * (all_w - beam_w) + 1e-6)

    simulation = netsim.Simulation(TWO.with_values(downlink_traffic="full-buffer"))
    slot = simulation.step(Decision(delta=1, theta=[0, 1], split=chosen))
    assert slot.harvested_j == pytest.approx((1 - split) * link["harvested_j"])
    assert simulation.state.downlink.rate_sum == pytest.approx(0.7 * np.log2(1 + sinr))
    assert simulation.summary["downlink.min_rate"] == pytest.approx(0.7 * np.log2(1 + sinr.min()))


def test_a_packet_rides_on_the_next_beam_and_only_that_slot_is_split(run):
    traffic = packets([0, 0.13], deadline_s=0.2, packet_j=1e-6)
    result = run(TWO, classes=[SensorClass(name="label", sensors=[0], downlink_traffic=traffic)])
    (delivery,) = result.events(event="downlink_deliver")
    assert (delivery["slot"], delivery["delay_s"]) == (2, pytest.approx(0.17))
    harvests_j = result.trace(event="harvest", node="sensor/0")["energy_j"]
    assert (harvests_j / harvests_j[0]).tolist() == pytest.approx([1, 1, 0.75] + [1] * 7)
    summary = result.summary
    assert summary["spent_j"] == 1e-6 and summary["label.downlink.on_time_share"] == 1
    assert summary["downlink.mean_rate"] == pytest.approx(100 / 2e5)  # of the one that has any
    assert result.downlink_delays["packets"].tolist() == [1]


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"policy": lambda state: Decision(delta=1, theta=[1])}, "passed over"),
        ({"policy": lambda state: Decision(delta=0, theta=[])}, "uplink"),
        ({"control.order_loss": 1}, "order lost"),
        ({"battery.initial_j": 0, "battery.restart_j": 0.9}, "down"),
        ({"downlink_traffic.packet_j": 0.9}, "energy"),
        ({"downlink_traffic.packet_bits": 1e9}, "sending"),
    ],
)
def test_a_packet_that_cannot_be_received_waits_and_makes_the_run_unhealthy(run, values, cause):
    scenario = TWO.with_values(downlink_traffic=packets([0, 0.05], deadline_s=0.3))
    result = run(scenario, values)
    assert result.trace(event="downlink_wait")[["from_slot", "cause"]].values.tolist() == [
        [1, cause]
    ]
    summary = result.summary
    assert (summary["downlink.packets_waiting"], summary["downlink.on_time_share"]) == (1, 0)
    assert summary["healthy"] is False
    assert "0% of the downlink packets are on time" in " ".join(summary["health_reasons"])


def test_short_blocks_are_lost_as_often_as_the_coding_says(run):
    values = {"link.coding": "short-packets", "link.coding.error": 0.3, "slots": 400}
    blocks = run(TWO, values, downlink_traffic="full-buffer").trace(event="receive")
    assert (blocks["bits"] == 0).mean() == pytest.approx(0.3, abs=0.05)


def test_what_cannot_work_is_refused_by_name():
    with pytest.raises(InputError, match="policy=dpp .* never serve downlink_traffic"):
        Scenario(downlink_traffic="poisson")
    with pytest.raises(InputError, match="traffic=full-buffer is for downlink_traffic"):
        Scenario(traffic="full-buffer")
    with pytest.raises(InputError, match="the downlink_traffic is a flood"):
        TWO.with_values(downlink_traffic=PeriodicTraffic(period_s=1e-6), slots=9999)
    with pytest.raises(netsim.RunError, match="split must be between 0 and 1"):
        netsim.Simulation(TWO).step(Decision(delta=1, theta=[0], split=2))


def test_the_ages_of_periodic_packets(run):
    """One packet every T, each delivered after d, has the mean age T/2 + d and the peak T + d."""
    traffic = PeriodicTraffic(period_s=1, synchronised=True, packet_bits=100)
    summary = run(TWO, policy=send, traffic=traffic, slots=41).summary
    assert (summary["age_mean_s"], summary["age_peak_s"]) == pytest.approx((0.6, 1.1))


@pytest.mark.parametrize("control", [Control(), Control(reports="when-active")])
def test_the_ages_of_packets_that_are_made_on_demand(run, control):
    """K sensors that take turns have the mean age (K/2 + 1)·Δ, and the peak (K + 1)·Δ."""
    ages_s = []

    def in_turns(state):
        ages_s.append(state.age_s)
        return Decision(delta=0, theta=[state.slot % 4], xi=1e-3)

    result = run(
        TWO,
        deployment=MeasuredGains([[1e-4] * 4]),
        policy=in_turns,
        traffic=OnDemandTraffic(packet_bits=100, packet_j=1e-3),
        control=control,
        warmup_slots=4,
        slots=24,
    )
    summary = result.summary
    assert (summary["age_mean_s"], summary["age_peak_s"]) == pytest.approx((0.3, 0.5))
    assert ages_s[9] == pytest.approx([0.1, 0.4, 0.3, 0.2])
    assert summary["spent_j"] == pytest.approx(20 * (1e-3 + 0.07 * 0.02 * 1e-3))


@pytest.mark.parametrize(("keep", "delay_s"), [("oldest", 0.59), ("newest", 0.35)])
def test_a_full_queue_keeps_the_oldest_packet_or_the_newest(run, keep, delay_s):
    def late(state):
        return send(state) if state.slot == 5 else Decision(delta=0, theta=[])

    traffic = packets([0, 0.01], [0, 0.15], [0, 0.25], queue_packets=1, keep=keep)
    summary = run(TWO, policy=late, traffic=traffic).summary
    assert (summary["packets_lost"], summary["delay_mean_s"]) == (2, pytest.approx(delay_s))


def test_a_newer_packet_does_not_take_the_place_of_one_that_is_on_the_air(run):
    traffic = packets([0, 0.0], [0, 0.05], [0, 0.06], queue_packets=1, keep="newest")
    fates = run(TWO, policy=send, traffic=traffic).trace(event=("deliver", "drop"))
    assert fates[["t", "event", "packet"]].values.tolist() == [
        [0.1, "deliver", 0],
        [0.1, "drop", 1],
        [0.2, "deliver", 2],
    ]


def test_a_packet_costs_energy_and_a_sensor_that_cannot_pay_makes_none(run):
    traffic = packets([0, 0.01], [0, 0.02], [0, 0.03], [0, 0.55], packet_j=0.2)
    result = run(TWO, policy=lambda state: Decision(delta=0, theta=[]), traffic=traffic)
    assert result.history()[0][[0, 1, 10]].tolist() == pytest.approx([0.5, 0.1, 0.1])
    row = result.sensors.iloc[0]
    assert (row["packets_waiting"], row["packets_lost_down"]) == (2, 2)
    assert row["spent_j"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"policy.hold": True, "downlink_traffic.synchronised": True},
        {"policy.hold": True, "radio.duty": 0.5},
        {"control.order_loss": 0.1, "control.order_delay_s": 0.1, "link.coding": "short-packets"},
        {"control.reports": "when-active"},
        {"downlink_traffic.packet_bits": 1e5, "downlink_traffic.period_s": 20},
    ],
)
def test_deadline_serves_both_directions_on_time(run, values):
    hall = {"deployment.sensors": 40, "deployment.access_points": 12, "traffic.period_s": 5}
    updates = PeriodicTraffic(period_s=5, packet_bits=400, deadline_s=3)
    scenario = netsim.load_scenario("warehouse").with_values(hall, downlink_traffic=updates)
    summary = run(scenario, values, "off", slots=90).summary
    assert summary["on_time_share"] == summary["downlink.on_time_share"] == 1
    assert summary["below_floor_share"] == 0
