"""Runs in which one known thing holds the packets of sensor 0 back, or drains its battery."""

import re

import numpy as np
import pytest

import netsim
from netsim import Battery, Control, Device, InputError, Radio, Scenario, SensorClass
from netsim.access import Aloha
from netsim.analysis import explain
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic
from netsim.policies import Decision

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")


def serve(state, skip=-1, xi=1e-3, every=1, charge=0):
    """All who have data send in every so many slots, but for one that is skipped."""
    if state.slot % every:
        return Decision(delta=1, theta=[charge] if state.available[charge] else [])
    theta = [k for k in np.flatnonzero(state.can_send) if k != skip]
    return Decision(delta=0, theta=theta, xi=np.minimum(xi, state.max_xi(theta)))


def site(own_gain=1e-8, neighbour_gain=1e-8):
    return MeasuredGains(np.tile([own_gain, 1e-8, 1e-8, neighbour_gain], (4, 1)))


def away(network):
    yield network.wait(0.1)
    network.leave(0)


def hesitant(sensor, order):
    if sensor.id == 0:
        yield sensor.wait(0.1)
    return order.grants.get(sensor.id)


# A packet comes at the start of every tenth slot, and has three slots.
TRAFFIC = PeriodicTraffic(period_s=2, synchronised=True, packet_bits=2e4, deadline_s=0.6)
EVEN = Scenario(
    deployment=site(), battery=Battery(initial_j=0.3), traffic=TRAFFIC, policy=serve, slots=38
)
EMPTY = {"battery.initial_j": (0, 0.3, 0.3, 0.3)}
ONE_PILOT = {"radio": Radio(pilot_symbols=1), "traffic.packet_bits": 3e6}


@pytest.mark.parametrize(
    ("values", "limit"),
    [
        ({"policy.skip": 0}, "the scheduler"),
        ({"policy.skip": 0, "traffic.drop_late": True}, "the scheduler"),
        ({"policy.skip": 0, "battery.initial_j": 0.005}, "the scheduler"),  # which keeps no floor
        ({"policy": "deadline", "battery.initial_j": (0.005, 0.3, 0.3, 0.3)}, "energy"),
        ({"policy.every": 14}, "the scheduler"),
        ({"policy.every": 3, "control.order_loss": 1}, "lost orders"),
        ({"control.report_loss": 1}, "the control channel"),
        ({"control.order_delay_s": 0.8}, "the control channel"),
        ({"access": hesitant}, "its access rule"),
        ({"access": Aloha(chance=0)}, "ALOHA's chance"),
        ({"access": Aloha(chance=1), **ONE_PILOT}, "collisions"),
        ({"deployment": site(own_gain=1e-15), "policy.xi": 1}, "noise"),
        ({"deployment": site(neighbour_gain=1e-3), "traffic.packet_bits": 1e8}, "interference"),
        ({"traffic.deadline_s": 0.1}, "its deadline"),
        ({**EMPTY, "deployment": site(neighbour_gain=1e-3)}, "energy"),
    ],
)
def test_the_verdict_names_the_cause(run, values, limit):
    text = explain(run(EVEN, values), sensor=0)
    assert text.splitlines()[1].startswith(f"Held back by {limit}, which explains")


def test_a_tag_that_runs_empty_under_interference_is_not_said_to_suffer_from_it(run):
    values = {"deployment": site(neighbour_gain=1e-3), "battery.initial_j": (4e-6, 0.3, 0.3, 0.3)}
    values["traffic.packet_bits"] = 1e8
    result = run(EVEN, values)
    assert result.sensors["outages"][0] == 1 and "nterference" not in explain(result)
    assert "Held back by energy" in explain(result, sensor=0, packet=0)
    assert "It was lost while down" in explain(result, sensor=0, packet=1)
    assert "it was down when 3 packets came" in explain(run(EVEN, values, "off"))
    full_buffers = explain(run(EVEN.with_values(values), traffic=None), sensor=0)
    assert full_buffers.splitlines()[1].startswith("Held back by energy: it was down")


def test_the_worst_sensor_is_the_worst_for_its_traffic(run):
    quiet = SensorClass(name="quiet", sensors=[1], traffic=PeriodicTraffic(period_s=1e6))
    result = run(EVEN, {"policy.skip": 2}, classes=[quiet])
    assert result.sensors["rate"].argmin() == 1
    text = explain(result)
    assert text.startswith("Sensor 2 over slots 0 to 37 under serve: 0 of 4 packets on time, the w")
    assert re.search(r"On time +0.0% +100.0% +0\n", text) and "bit/s/Hz" not in text
    assert "(quiet) over slots 0 to 37 under serve: no packet arrived" in explain(result, sensor=1)

    mixed = run(EVEN, traffic=None, classes=[SensorClass(name="tag", sensors=[3], traffic=TRAFFIC)])
    assert explain(mixed).startswith("Sensor 3 (tag)")
    assert "of 3 with full buffers" in explain(mixed, sensor=0).replace(" did worse", "")


def test_a_packets_story_has_each_slot_of_its_wait(run, cli):
    result = run(EVEN, {"policy.every": 7})
    status, out, _ = cli("explain", result.folder, "--sensor", 0, "--packet", 1)
    head, verdict, _, *steps = out.splitlines()
    assert head == "Packet 1 of sensor 0 arrived at 2 s, in slot 10, and was due at 2.6 s"
    assert verdict.startswith("It was delivered late, after 1 s. Held back by the scheduler: in 3")
    assert [" ".join(step.split()).partition(" (")[0] for step in steps] == [
        "slots 10 to 12 the network was charging",
        "its deadline passed",
        "slot 13 the network was charging",
        "slot 14 it was delivered",
    ]
    assert status == 0 and "on time" in explain(result, sensor=0, packet=0)


def test_a_packet_that_found_the_queue_full_is_blamed_on_what_stalled_it(run):
    values = {"traffic.queue_packets": 1, "traffic.period_s": 0.2, "traffic.deadline_s": None}
    text = explain(run(EVEN, values, processes=[away]), sensor=1, packet=1)
    assert "delivered after 200 ms" in text
    text = explain(run(EVEN, {**values, "policy.skip": 0}), sensor=0, packet=3)
    assert "lost to a full queue. Held back by the scheduler: in 3 of the 3 slots before" in text
    text = explain(run(EVEN, {"policy.skip": 0}, processes=[away]), sensor=0, packet=0)
    assert "Held back by its absence" in text


def test_it_says_what_a_choice_of_events_keeps_it_from_telling(cli):
    folder = netsim.run(EVEN.with_values({"policy.every": 7}), events="arrival,deliver,drop").folder
    out = cli("explain", folder, "--sensor", 0, "--packet", 1)[1]
    assert "delivered late, after 1 s" in out and f"netsim rerun {folder} --slots 9:15" in out
    assert "not traced" in explain(folder) and "needs the trace level sensors" in explain(folder)
    status, _, error = cli("explain", folder, "--slot", 3)
    assert status == 2 and "only for arrival, deliver, drop" in error
    assert "--events left out harvest" in cli("trace", folder, "--event", "harvest,deliver")[2]


@pytest.mark.parametrize(
    ("values", "level", "asked", "message"),
    [
        ({}, "sensors", {"packet": 0}, "packet= goes with sensor="),
        ({}, "sensors", {"sensor": 0, "packet": 4}, "its traced packets are 0 to 3"),
        ({}, "sensors", {"sensor": 0, "packet": -1}, "the packet"),
        ({}, "off", {"sensor": 0, "packet": 0}, "was not traced"),
        ({"traffic": None}, "sensors", {"sensor": 0, "packet": 0}, "has a full buffer"),
    ],
)
def test_a_packet_that_cannot_be_explained_is_refused(run, values, level, asked, message):
    with pytest.raises(InputError, match=message):
        explain(run(EVEN, values, level), **asked)


def test_a_slot_shows_the_view_beside_the_truth_and_what_became_of_the_order(run):
    control = Control(order_delay_s=0.2, order_loss=0.5, battery_bits=2)
    result = run(EVEN, control=control)
    wasted = next(result.events(event="wasted_grant"))
    slot = wasted["slot"]
    k = int(wasted["node"].partition("/")[2])
    text = explain(result, slot=slot)
    assert re.search(rf"Order sent +in slot {slot - 1}, 200 ms before it applied", text)
    assert re.search(rf"Wasted grants +order lost: sensors? [\d, ]*{k}", text)
    text = explain(result, slot=slot, sensor=k)
    assert re.search(r"The CPU's view +battery 225 mJ.*\n +In truth +battery 300 mJ", text)
    assert re.search(r"Grant wasted +it missed the order", text)
    assert explain(result, slot=0).startswith("Slot 0 at 0 s: no order had arrived yet")
    collided = run(EVEN, {"access": Aloha(chance=1), "policy.skip": 0, **ONE_PILOT})
    assert re.search(r"Sent without a grant\n.*\n +0 .* lost ", explain(collided, slot=0))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"deployment": site(own_gain=1e-10)}, "Its channel is too weak"),
        ({"policy.charge": 1}, "The scheduler gave it a beam in 0 of"),
        ({"policy.every": 1}, "No slot went to charging"),
        ({"deployment": site(own_gain=7e-7)}, "It gets too few beams"),
    ],
)
def test_a_draining_sensor_is_explained(run, values, cause):
    base = {"deployment": site(own_gain=1e-4), "policy.every": 2, "slots": 20}
    text = explain(run(EVEN.with_values(base, device=Device(sleep_power_w=0.01)), values), sensor=0)
    assert "It is draining, and at this rate will be empty at" in text and cause in text
