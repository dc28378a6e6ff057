"""The cause that the trace gives for a packet's wait, in runs of a few slots."""

import numpy as np
import pytest
from engine.test_holds import Random, random_scenario

from netsim import Battery, Control, Device, Radio, Scenario
from netsim.access import Aloha, Transmission
from netsim.analysis import audit
from netsim.deployment import MeasuredGains
from netsim.devices import RecordedTraffic
from netsim.policies import Decision

# Sensor 0 has a packet from time 0 on. A slot has 0.1 s, and 14,000 channel uses for data.
TWO = Scenario(
    deployment=MeasuredGains([[1e-4, 4e-5]]),
    radio=Radio(antennas=4, downlink_power_w=0.25, bandwidth_hz=2e5, slot_s=0.1),
    battery=Battery(capacity_j=1, floor_j=0.1, initial_j=0.5),
    traffic=RecordedTraffic([[0, 0.0]], packet_bits=1e9),
    policy="deadline",
    slots=2,
)


def always(**fields):
    return {"policy": lambda state: Decision(**fields)}


GRANTED = always(delta=0, theta=[0], xi=1e-3)
OTHER = always(delta=0, theta=[1], xi=0)
CHARGING = always(delta=1, theta=[1])


def leaves(network):
    yield network.wait(0.1)
    network.leave(0)


def fails(network):
    yield network.wait(0.1)
    network.fail_ap(0)


def nobody(state):
    return Decision(delta=0, theta=[])


def slow(sensor, order):
    yield sensor.wait(0.05)  # the pilots end after 0.03 s
    return order.grants.get(sensor.id)


def obedient(sensor, order):
    return order.grants.get(sensor.id)


def pilot_only(sensor, order):
    return Transmission(xi=0)


def causes(result, event="wait"):
    events = result.events(event=event, node="sensor/0")
    return [(each["from_slot"], each["cause"]) for each in events]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (CHARGING, ["charging"]),
        (OTHER, ["passed over"]),
        (always(delta=0, theta=[0], xi=0), ["no power"]),
        (GRANTED, ["sending"]),
        ({"policy": nobody, "processes": [leaves]}, ["passed over", "absent"]),
        ({"policy": nobody, "processes": [fails]}, ["passed over", "out of reach"]),
        # Sleep takes 0.6 J in the first slot, and then 0.45 J, which leaves it under its floor.
        ({**CHARGING, "device.sleep_power_w": 6}, ["charging", "down"]),
        ({**CHARGING, "device.sleep_power_w": 4.5}, ["charging", "energy"]),
        # It is under its floor, but only an order that keeps a charge makes that an obstacle.
        ({**OTHER, "battery.initial_j": 0.05}, ["passed over"]),
        (always(delta=0, theta=[0], xi=1, keep_j=0.6), ["energy"]),
        ({**GRANTED, "control.order_loss": 1}, ["order lost"]),
        ({**OTHER, "control.order_loss": 1}, ["passed over"]),
        ({**CHARGING, "control.order_delay_s": 0.1}, ["no order", "charging"]),
        ({**CHARGING, "control.report_delay_s": 0.1}, ["unreported", "charging"]),
        # With one bit, its 0.4 J are reported as 0.
        ({**CHARGING, "control.battery_bits": 1, "battery.initial_j": 0.4}, ["thought poor"]),
        ({**GRANTED, "access": slow}, ["held up"]),
        ({**GRANTED, "access": lambda sensor, order: None}, ["declined"]),
        ({**GRANTED, "access": pilot_only}, ["declined"]),
        ({**OTHER, "access": obedient}, ["passed over"]),
        ({"policy": nobody, "access": Aloha(chance=0)}, ["declined"]),
        ({"policy": nobody, "access": Aloha(chance=1)}, ["block lost"]),  # of 1e9 bits
        (
            {**always(delta=0, theta=[], keep_j=0.1), "access": Aloha(chance=0)}
            | {"battery.initial_j": 0.05},
            ["energy"],
        ),
    ],
)
def test_the_traced_cause_is_the_true_one(run, values, expected):
    result = run(TWO, values)
    assert causes(result) == list(enumerate(expected))
    assert audit(result).violations == []


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"policy": nobody, "processes": [leaves]}, ["uplink", "absent"]),
        ({"policy": nobody, "processes": [fails]}, ["uplink", "out of reach"]),
        ({**CHARGING, "control": Control(order_delay_s=0.1)}, ["no order", "passed over"]),
        ({**always(delta=1, theta=[0]), "access": lambda sensor, order: None}, ["no pilot"]),
        (
            {**always(delta=1, theta=[0]), "link.coding": "short-packets"}
            | {"link.coding.error": 0.4999, "seed": 2},
            None,
        ),
    ],
)
def test_the_traced_cause_in_the_downlink_is_the_true_one(run, values, expected):
    result = run(TWO, values, traffic=None, downlink_traffic=TWO.traffic)
    if expected is None:  # about half of the blocks are lost
        lost = ["lost_bits" in each for each in result.events(event="receive")]
        assert any(lost)
        expected = dict.fromkeys("block lost" if each else "sending" for each in lost)
    assert causes(result, "downlink_wait") == list(enumerate(expected))
    assert audit(result).violations == []


def test_a_packet_that_is_delivered_in_its_first_whole_slot_has_not_waited(run):
    result = run(TWO, {**GRANTED, "traffic.packet_bits": 100}, slots=1)
    assert "wait" not in set(result.trace()["event"]) and result.summary["packets_delivered"] == 1


def test_a_cause_changes_within_a_stretch_where_the_charge_passes_the_floor(run):
    """Light brings 0.01 J in a slot, so 0.045 J are above the floor from the start of slot 6."""
    result = run(
        TWO,
        {**always(delta=0, theta=[], slots=20), "battery.initial_j": 0.045},
        device=Device(ambient_w=0.1),
        traffic=RecordedTraffic([[0, 0.25]]),
        slots=20,
    )
    assert result.slots["slots"].tolist() == [20]
    assert causes(result) == [(3, "energy"), (6, "passed over")]


def by_slot(result, prefix):
    """The cause for each sensor at the end of each slot through which a packet has waited."""
    names = [prefix + name for name in ("arrival", "deliver", "drop", "wait")]
    cause = np.full((300, 6), "", object)
    waited = np.zeros((300, 6), bool)
    since = {}
    for event in result.events(event=names):
        k = int(event["node"].partition("/")[2])
        if "from_slot" in event:
            cause[event["from_slot"] :, k] = event["cause"]
        elif event["event"] == names[0]:
            since[k, event["packet"]] = int(np.ceil(event["t"] / 0.1 - 1e-6))
        elif (k, event["packet"]) in since:
            end = int(event["t"] / 0.1 + 1e-6) - (event["event"] == names[1])
            waited[since.pop((k, event["packet"])) : end, k] = True
    for (k, _), first in since.items():
        waited[first:, k] = True
    return cause[waited].tolist()


@pytest.mark.parametrize("seed", range(6))
def test_a_stretch_has_the_causes_that_its_slots_have_one_by_one(run, seed):
    scenario = random_scenario(seed).with_values(policy=Random(hold=True))
    runs = [run(scenario, None, trace) for trace in ("sensors", "full")]
    for prefix in ("", "downlink_"):
        held, one_by_one = (by_slot(result, prefix) for result in runs)
        assert held == one_by_one and "" not in held
