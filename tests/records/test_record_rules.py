"""Single rules of the records, with numbers that are worked out by hand.

The network is that of engine/test_single_rules.py, whose slots last 1 s.
"""

import numpy as np
import pandas as pd
import pytest
from engine.test_single_rules import IDLE, TWO

import netsim
from netsim.devices import RecordedTraffic
from netsim.devices.energy import Costs
from netsim.policies import Decision
from netsim.records import trace
from netsim.records.changes import Timeline
from netsim.records.charges import ChargeWatch
from netsim.records.draining import DrainWatch
from netsim.records.manifest import TracePlan
from netsim.records.older import with_health_columns
from netsim.records.trend import Line
from netsim.units import mJ

NO_CYCLE = np.zeros(1, int)


def holding(slots):
    return lambda state: Decision(delta=0, theta=[], slots=slots)


def test_a_row_has_the_time_at_which_its_slots_begin_and_held_slots_add_up(run):
    # Two decisions hold for three slots of 0.5 s each, so the policy is not asked in four slots.
    result = run(TWO, {"radio.slot_s": 0.5}, policy=holding(3), slots=6)
    assert result.slots["t_s"].tolist() == [0, 1.5]
    assert result.summary["held_slots"] == 4


def test_a_waiting_packet_is_overdue_if_it_is_due_and_did_not_arrive_in_the_warm_up(run):
    # At the end, at 4 s, the packets of 0.5 s (in the warm-up), 1.5 s and 2 s are due, and 3 s not.
    traffic = RecordedTraffic([[0, 0.5], [0, 1.5], [0, 2], [0, 3]], deadline_s=2)
    sensor = run(TWO, traffic=traffic, warmup_slots=1, slots=4).sensors.loc[0]
    assert (sensor["packets_waiting"], sensor["packets_overdue"]) == (3, 2)


def test_a_sensor_that_has_delivered_nothing_has_no_longest_delay(run):
    # Sensor 0 sends in the slot from 1 s to 2 s, so its packets have waited 1.75 s and 1.5 s.
    def policy(state):
        return Decision(delta=0, theta=[0], xi=0.1) if state.slot else IDLE

    traffic = RecordedTraffic([[0, 0.25], [0, 0.5], [1, 0.5]], packet_bits=10)
    sensors = run(TWO, traffic=traffic, policy=policy, slots=2).sensors
    np.testing.assert_array_equal(sensors["delay_max_s"], [1.75, np.nan])
    np.testing.assert_array_equal(sensors["delay_mean_s"], [1.625, np.nan])


def test_detail_for_some_slots_begins_and_ends_on_their_edges():
    plan = TracePlan("off", "full", first=4, last=6)
    assert [plan.next_change(slot) for slot in (0, 4, 6, 7)] == [4, 7, 7, np.inf]


def test_a_thinned_history_has_both_edges_of_a_detailed_slot():
    # A run that is planned for 2000 slots keeps every tenth edge, and also its last.
    scenario = TWO.with_values(policy="greedy", slots=2000)
    result = netsim.run(scenario, trace="off", until=lambda state: state.slot == 12)
    again = netsim.rerun(result, slots=(4, 5))
    assert again.history().index.tolist() == [0, 4, 5, 6, 10, 12]


def test_a_follower_reads_a_line_again_that_was_only_half_written(tmp_path, monkeypatch):
    monkeypatch.setattr(trace.time, "sleep", lambda _: None)
    line = b'{"t":0,"slot":0,"node":"cpu","event":"broadcast"}\n'
    path = tmp_path / "trace.jsonl"
    path.write_bytes(line + line[:20])

    def is_growing():
        is_cut = path.stat().st_size < 2 * len(line)
        path.write_bytes(line + line)
        return is_cut

    assert list(trace.read_lines(path, trace.Filter(), is_growing)) == [line, line]


def test_each_step_of_a_sensor_counts_as_a_move():
    timeline = Timeline(aps=1, sensors=3, first=0)
    timeline.walk(np.array([0, 1]), np.zeros((2, 3)))
    timeline.walk(np.array([1]), np.zeros((1, 3)))
    assert timeline.moves.tolist() == [1, 2, 0]


def watch_of_one_battery():
    costs = Costs(TWO.radio, TWO.battery, TWO.device, 1)
    return ChargeWatch(costs, 1.0, NO_CYCLE, np.array([20 * mJ]), np.array([False]))


def add(watch, *charges_mj):
    """Add slots that end at these charges. An empty sensor is down."""
    charges_j = np.array(charges_mj)[:, None] * mJ
    watch.add(charges_j, charges_j == 0)


def test_the_slots_under_the_floor_are_counted_and_the_last_is_remembered():
    # The floor is 10 mJ, so slots 0 and 2 end under it, and slot 3 just on it.
    watch = watch_of_one_battery()
    add(watch, 9, 11)
    add(watch, 8, 10, 12)
    assert watch.last_below_floor.tolist() == [2]
    assert watch.counts()["below_floor_slots"].tolist() == [2]


@pytest.mark.parametrize(("down_slots", "outage_s"), [(2, np.nan), (3, 14)])
def test_a_sensor_has_drained_if_it_stays_down_for_over_a_quarter_of_the_measured_slots(
    down_slots, outage_s
):
    # Eight slots of warm-up and eight measured ones. The last three begin with the one up to 14 s.
    watch = watch_of_one_battery()
    add(watch, *[20] * 8)
    watch.restart()
    add(watch, *[20] * (8 - down_slots), *[0] * down_slots)
    outlook = watch.outlook(used_j=np.zeros(1))
    np.testing.assert_array_equal(outlook["projected_outage_s"], [outage_s])


SLOTS = np.arange(65)


@pytest.mark.parametrize(
    ("charges_j", "slope_j", "is_unsettled"),
    [
        (100 - 0.5 * SLOTS, -0.5, False),
        (100 + 0.0 * SLOTS, 0, False),
        (100 - SLOTS % 16, 0, False),  # a sawtooth whose peaks stay level
        (100 - SLOTS % 16 - 0.1 * SLOTS, 0, True),  # its peaks sink, but no line is clear
        (np.minimum(100 - 0.1 * (SLOTS - 48), 98 + SLOTS / 24), 0, True),  # it falls only lately
    ],
)
def test_a_clear_fall_has_a_slope_and_a_doubtful_one_is_unsettled(charges_j, slope_j, is_unsettled):
    watch = DrainWatch(0, charges_j[:1], NO_CYCLE)
    watch.add(charges_j[1:, None])
    outlook = watch.outlook(used_j=np.ones(1), capacity_j=np.full(1, 200.0))
    assert outlook.slope_j == pytest.approx([slope_j])
    assert outlook.is_unsettled.tolist() == [is_unsettled]


def test_a_change_is_clear_if_it_exceeds_both_the_scatter_and_rounding():
    change = np.array([-5.1, -4.9, -1e-14])
    line = Line(change, change, np.array([1, 1, 0]), np.ones(3), np.zeros(3))
    assert line.is_clear(5).tolist() == [True, False, False]


def test_an_older_runs_sensor_that_began_empty_and_stayed_down_never_started():
    sensors = pd.DataFrame(
        {"battery_start_j": [0, 1], "battery_end_j": 0, "down_slots": [9, 4], "outages": 1}
    )
    summary = {"first_outage_s": 0, "measured_slots": 9}
    found = with_health_columns(sensors.assign(overflow_j=0), summary)
    assert found["started_s"].isna().tolist() == [True, False]
    assert found["first_empty_s"].isna().tolist() == [True, False]


def test_a_full_buffer_in_the_downlink_that_gets_nothing_is_a_fault(run):
    result = run(TWO, trace="off", downlink_traffic="full-buffer", policy=holding(500), slots=500)
    assert "2 of 2 sensors received nothing" in " ".join(result.summary["health_reasons"])


def test_the_verdict_waits_for_no_packet_of_a_full_buffer_in_the_downlink(run):
    def in_turns(state):
        return Decision(delta=state.slot % 2, theta=[0, 1], xi=None if state.slot % 2 else 0.01)

    summary = run(TWO, downlink_traffic="full-buffer", policy=in_turns, slots=2).summary
    assert summary["healthy"] is not False and "was due" not in " ".join(summary["health_reasons"])
