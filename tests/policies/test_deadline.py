import shutil

import numpy as np
import pytest
from support import ROOT

import netsim
from netsim import InputError
from netsim.analysis import audit
from netsim.devices import PeriodicTraffic
from netsim.policies import Deadline, Decision

WAREHOUSE = netsim.load_scenario("warehouse")
CORNER = WAREHOUSE.with_values(
    {
        "deployment.width_m": 30,
        "deployment.depth_m": 20,
        "deployment.access_points": 4,
        "deployment.sensors": 40,
        "classes.alarm.traffic.rate_hz": 0.1,
        "traffic.period_s": 10,
        "slots": 130,
    }
)


def simple_rule(state):
    if (state.can_send & (state.oldest_packet_s >= state.deadline_s - 0.25)).any():
        return Decision(delta=0, theta=np.flatnonzero(state.can_send), xi=0.01)
    return Decision(delta=1, theta=state.top(-state.battery_j, 1))


def test_on_the_warehouse_all_is_on_time_and_the_worst_tag_gains_more_than_by_a_simple_rule(run):
    scenario = WAREHOUSE.with_values({"deployment.access_points": 12, "slots": 300})
    ours = run(scenario, trace="off").summary
    simple = run(scenario, trace="off", policy=simple_rule).summary
    assert ours["on_time_share"] == ours["alarm.on_time_share"] == 1
    assert ours["net_power_min_w"] > simple["net_power_min_w"] > 0
    assert ours["draining_sensors"] == ours["below_floor_share"] == 0
    assert all("age of information" in each for each in ours["warnings"])  # the run is short


@pytest.mark.parametrize(
    "values",
    [
        {"control.order_delay_s": 0.2, "control.report_delay_s": 0.1},
        {"control.order_loss": 0.1, "control.report_loss": 0.1, "control.battery_bits": 8},
        {"control.reports": "when-active"},
        {"link.coding": "short-packets", "link.coding.error": 0.05, "link.model": "fading"},
        {"access": "aloha", "access.chance": 0.8},
        {"traffic.synchronised": True, "traffic.packet_bits": 2e4},
        {"traffic.queue_packets": 1, "traffic.period_s": 1},
        {"link.energy": "bound", "link.combiner": "mmse"},
    ],
    ids=str,
)
def test_it_needs_no_tuning(run, values):
    result = run(CORNER, values)
    assert result.summary["on_time_share"] > 0.97 and result.summary["below_floor_share"] == 0
    assert audit(result).violations == []


@pytest.mark.parametrize("aps", [1, 4])
def test_no_target_pays_for_a_pilot_that_its_beam_does_not_repay(run, aps):
    harvests = run(WAREHOUSE, {"deployment.access_points": aps}, slots=40).trace(event="harvest")
    targets = harvests[harvests["spent_j"] > 0]
    assert len(targets) > 20 and (targets["energy_j"] > targets["spent_j"]).all()


def test_under_overload_it_keeps_the_floor_and_still_has_packets_on_time(run):
    """The reports alone are more than the network can carry."""
    summary = run(CORNER, {"traffic.packet_bits": 2e5, "traffic.period_s": 2}, "off").summary
    assert summary["packets_waiting"] > 25
    assert summary["alarm.on_time_share"] > 0.9 and summary["below_floor_share"] == 0


def test_it_refuses_full_buffers():
    with pytest.raises(InputError, match="policy=deadline .* traffic"):
        netsim.Scenario(policy="deadline")


def test_a_copy_of_its_file_gives_the_same_run(run, cli):
    shutil.copy(ROOT / "netsim/policies/deadline.py", "mine.py")
    for name, policy in (("theirs", "deadline"), ("mine", "mine.py:Deadline")):
        assert cli("run", "warehouse", "--policy", policy, "--slots", 15, "--out", name)[0] == 0
    assert len({netsim.load(name).summary["fingerprint"] for name in ("theirs", "mine")}) == 1


def test_one_tag_with_far_too_much_data_fails_alone(run):
    camera = PeriodicTraffic(period_s=1, packet_bits=1e7, deadline_s=5, queue_packets=3)
    values = {"deployment.sensors": 20, "traffic.period_s": 0.2, "traffic.deadline_s": 1}
    classes = [netsim.SensorClass(name="camera", sensors=[3], traffic=camera)]
    result = run(WAREHOUSE, values, "off", classes=classes, slots=150)
    assert result.sensors["on_time_share"].drop(3).mean() > 0.95
    (warning,) = result.summary["warnings"]
    assert "class camera" in warning and "overflow" in warning


HELD = CORNER.with_values(
    {"policy.hold": True, "battery.initial_j": 2e-3, "traffic.deadline_s": 6, "slots": 500}
)


@pytest.mark.parametrize(
    ("values", "longest"),
    [
        ({}, [9]),  # an alarm that arrives just after a decision must leave in the tenth slot
        ({"control.report_delay_s": 0.2, "control.order_delay_s": 0.1}, [6]),
        ({"control.reports": "when-active"}, range(2, 8)),  # polls interrupt them
        ({"radio.duty": 0.4}, [9]),
    ],
)
def test_the_shortest_deadline_limits_its_holds_and_all_is_on_time(values, longest):
    policy = Deadline(hold=True)
    holds = []
    with netsim.Simulation(HELD.with_values(values, slots=150)) as simulation:

        def noting(state):
            decision = policy(state)
            holds.append(decision.slots)
            return decision

        simulation.policy = noting
        while not simulation.done:
            simulation.step(most_slots=100)
    assert max(holds) in longest
    assert simulation.summary["on_time_share"] == 1
    assert simulation.summary["below_floor_share"] == 0


def test_its_holds_are_long_for_full_batteries_and_short_for_low_ones(run):
    full = run(HELD, trace="off", classes=[], slots=200)
    low = run(HELD, {"battery.initial_j": 0.301e-3}, trace="off", classes=[], slots=60)
    assert full.slots["slots"].max() > 20
    assert len(low.slots) > 1.5 * (full.slots["slot"] < 60).sum()


def test_it_does_not_hold_past_an_uplink_whose_order_may_be_lost(run):
    lossy = {"control.order_delay_s": 0.1, "control.order_loss": 0.2, "traffic.synchronised": True}
    assert run(HELD, lossy, "off", classes=[], slots=300).summary["on_time_share"] == 1
