"""Metrics that users write, and the shipped ones that the sensors record."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import netsim
from netsim import InputError, Metric, NetsimWarning, RunError, Scenario, SensorClass
from netsim.access import Transmission
from netsim.cli import main
from netsim.deployment import SquareHall
from netsim.devices import RecordedTraffic
from netsim.link import Coding
from netsim.policies import Decision

BASE = Scenario(
    deployment=SquareHall(side_m=10, access_points=3, sensors=4),
    classes=[SensorClass(name="near", sensors=[1, 3])],
    policy=lambda state: Decision(delta=1, theta=[0]),
    slots=6,
)


def summary_of(scenario=BASE, **values):
    with netsim.Simulation(scenario.with_values(**values)) as simulation:
        while not simulation.done:
            simulation.step(most_slots=100)
    return simulation.summary


def emptiest_j(result):
    return result.sensors["battery_end_j"].min()


def squares(result):
    return result.sensors["sensor"] ** 2


def test_a_function_gives_one_number_one_for_each_sensor_or_a_dict():
    def several(result):
        return {"two": np.int64(2), "odd": [None, 1, None, 4], "nothing": np.nan}

    def backwards(result):
        return result.sensors["sensor"].sort_values(ascending=False)

    metrics = [emptiest_j, squares, several, backwards, lambda result: True]
    result = netsim.run(BASE.with_values(metrics=metrics))
    expected = {"squares": 3.5, "near.squares": 5, "two": 2, "odd": 2.5, "nothing": None}
    assert (expected | {"metric_5": 1}).items() <= result.summary.items()
    assert result.summary["emptiest_j"] == result.sensors["battery_end_j"].min()
    assert result.sensors["squares"].tolist() == [0, 1, 4, 9]
    assert result.sensors["backwards"].tolist() == [0, 1, 2, 3]
    assert netsim.load(result.folder).summary == result.summary
    assert summary_of(metrics=metrics) == result.summary | {"wall_s": pytest.approx(0, abs=9)}
    assert result.summary["fingerprint"] == summary_of()["fingerprint"]


def test_a_metric_has_a_label_a_unit_and_a_reduction():
    def span_of_ids(result):
        return result.sensors["sensor"].max() - result.sensors["sensor"].min()

    metrics = [
        Metric(function=squares, label="Heat", unit="J", over_sensors="sum"),
        Metric(name="span", function=span_of_ids, by_class=True),
        Metric(name="late", function=emptiest_j, needs_traffic=True),
    ]
    result = netsim.run(BASE.with_values(metrics=metrics))
    lines = [" ".join(line.split()) for line in str(result).splitlines()]
    assert "Heat 14 J (near 10 J)" in lines and "Span 3 (near 2)" in lines
    assert "late" not in result.summary


def test_a_function_sees_the_policy_as_it_ended_and_cannot_spoil_another():
    class Counting:
        calls = 0

        def __call__(self, state):
            self.calls += 1
            state.memory["last"] = state.slot
            return Decision(delta=1, theta=[0])

    def spoiling(result):
        result.sensors["sensor"] = 0
        result.summary.clear()
        return policy.calls + 10 * result.memory["last"]

    policy = Counting()
    summary = summary_of(policy=policy, metrics=[spoiling, squares])
    assert (summary["spoiling"], summary["squares"], summary["slots"]) == (56, 3.5, 6)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError.*test_metrics.py, line \d+"),
        (lambda: "three", "must be one number.*'three'"),
        (lambda: [1, 2, 3], r"each of the 4 sensors, not an array of the shape \(3,\)"),
        (lambda: np.inf, "is infinite"),
        (lambda: {"min_rate": 1}, "already use the name 'min_rate'"),
        (lambda: {"=1+1": 1}, "begins with a letter"),
        (lambda: {"a": {"b": 1}}, "a value of a must be one number"),
        (lambda: {f"n{n}": n for n in range(999)}, "at most 200"),
    ],
)
def test_a_failing_function_is_named_and_loses_no_run(value, message):
    def broken(result):
        return value()

    with pytest.warns(NetsimWarning, match=f"the metric broken has no value.*{message}"):
        summary = netsim.run(BASE.with_values(metrics=[broken, squares])).summary
    assert (summary["status"], summary["broken"], summary["squares"]) == ("complete", None, 3.5)


def test_what_a_simulation_without_a_folder_lacks_is_named():
    def edges(result):
        return len(result.history())

    scenario = BASE.with_values(metrics=[edges])
    with pytest.warns(NetsimWarning, match="without a folder keeps no history.*give it out="):
        assert summary_of(scenario)["edges"] is None
    with netsim.Simulation(scenario, out="run") as simulation:
        simulation.step()
        assert simulation.summary["edges"] == 2
    assert simulation.summary["edges"] == netsim.load("run").summary["edges"] == 2


def test_bad_metrics_are_refused_when_the_scenario_is_built():
    def min_rate(result):
        return 0

    for metrics, message in [
        ([min_rate], "already use the name 'min_rate'"),
        ([squares, squares], "two metrics"),
        ([Metric(name="near.x")], "kept for a class"),
        ([lambda: 1], "must take one argument"),
        ("squares", "FILE.py:NAME"),
    ]:
        with pytest.raises(InputError, match=message):
            BASE.with_values(metrics=metrics)
    with pytest.raises(InputError, match="over_slots is only for recorded"):
        Metric(function=squares, over_slots="max")


def test_every_key_and_column_of_a_run_is_refused_as_a_name():
    def idle(network):
        yield network.wait(0)

    values = {"traffic": "poisson", "mobility": "waypoints", "processes": [idle]}
    values["downlink_traffic"] = "poisson"
    result = netsim.run(BASE.with_values(values))
    for name in [*result.summary, *result.sensors]:
        with pytest.raises(InputError, match="already use"):
            BASE.with_values(metrics=[Metric(name=name)])


def in_threes(state, hold=True):
    """It records 0, 0, 0, 3, 3, 3, 6, … in the slots, whether it holds its decisions or not."""
    level = state.slot // 3 * 3
    state.record("level", level)
    state.record("each", level * np.array([1, 2, np.nan, 4]))
    return Decision(delta=1, theta=[0], slots=3 if hold else 1)


@pytest.mark.parametrize("hold", [True, False])
@pytest.mark.parametrize(
    ("how", "expected"), [(None, 3), ("sum", 15), ("min", 0), ("max", 6), ("last", 6)]
)
def test_a_policys_value_counts_for_each_measured_slot_of_its_hold(hold, how, expected):
    scenario = BASE.with_values(policy=in_threes, slots=7, warmup_slots=2)
    metrics = [Metric(name="level", over_slots=how)]
    summary = summary_of(scenario, metrics=metrics, **{"policy.hold": hold})
    # The measured slots have 0, 3, 3, 3 and 6.
    assert summary["level"] == expected
    assert (summary["each"], summary["near.each"]) == (7, 9)


def test_a_process_records_for_the_slot_that_starts_on_its_edge():
    def clock(network):
        network.record("early", 1)
        for slot in range(5):
            network.record("slot_number", slot)
            yield network.wait(network.slot_s)

    summary = summary_of(processes=[clock], warmup_slots=2)
    assert (summary["slot_number"], summary["early"]) == (3, None)


def test_an_access_rule_records_for_its_sensor():
    def rule(sensor, order):
        if sensor.id and order.slot >= sensor.id:
            sensor.record("heard", order.slot)
        return order.grants.get(sensor.id)

    def everybody(state):
        return Decision(delta=1, theta=range(4))

    result = netsim.run(BASE.with_values(access=rule, policy=everybody, warmup_slots=2))
    np.testing.assert_equal(result.sensors["heard"].to_numpy(), [np.nan, 3.5, 3.5, 4])
    assert result.summary["heard"] == 40 / 11 and result.summary["near.heard"] == 26 / 7


@pytest.mark.parametrize(
    ("record", "message"),
    [
        (lambda state: state.record("outages", 1), "already use the name 'outages'"),
        (lambda state: state.record("squares", 1), "two metrics"),
        (lambda state: state.record(3, 1), "must be text"),
        (lambda state: state.record("x", None), "must be one number.*None"),
        (lambda state: state.record("x", np.nan), "is NaN"),
        (lambda state: state.record("x", state.y if state.slot else 1), "both for the whole"),
        (lambda state: [state.record(f"x{n}", 1) for n in range(999)], "at most 200"),
    ],
)
def test_a_bad_record_names_its_cause_and_its_line(record, message):
    def policy(state):
        record(state)
        return Decision(delta=1, theta=[0])

    with pytest.raises(RunError, match=rf"{message}.*test_metrics.py, line \d+"):
        summary_of(policy=policy, metrics=[squares])


def test_records_are_copied_reach_checkpoints_and_take_flat_memory(monkeypatch):
    monkeypatch.setattr("netsim.records.writer.CHECKPOINT_EVERY_S", 0)
    scenario = BASE.with_values(policy=in_threes, slots=9, metrics=[squares])
    with netsim.Simulation(scenario, out="run") as simulation:
        for _ in range(4):
            simulation.step()
        size = len(pickle.dumps(simulation._nodes._context.recordings))
        with pytest.warns(NetsimWarning, match="incomplete"):
            assert netsim.load("run").summary["level"] == 3 / 4
        twin = copy.deepcopy(simulation)
        while not twin.done:
            twin.step()
        assert (twin.summary["level"], twin.summary["squares"]) == (3, 3.5)
        assert simulation.summary["level"] == 3 / 4
    assert len(pickle.dumps(twin._nodes._context.recordings)) <= size + 50


def test_a_rerun_has_the_metrics_whose_code_was_stored():
    Path("site.py").write_text("import netsim\nscenario = netsim.Scenario(slots=2)\n")
    Path("mine.py").write_text(
        "import netsim\n"
        "def one(result): return 1\n"
        "two = netsim.Metric(name='two', function=lambda result: 2)\n"
        "both = [one, two]\n"
    )
    given = {"mine.py:one": "one", "mine.py:both": "two", "[mine.py:one,mine.py:two]": "two"}
    for n, (text, name) in enumerate(given.items()):
        assert main(["run", "site.py", "--set", f"metrics={text}", "--out", f"run{n}"]) == 0
        with pytest.warns(NetsimWarning, match="executing the stored"):
            assert netsim.rerun(f"run{n}").summary[name] == {"one": 1, "two": 2}[name]

    scripted = netsim.run(Scenario(slots=2, metrics=[squares]))
    with pytest.warns(NetsimWarning, match="leaves out the metrics that are functions"):
        assert netsim.rerun(scripted).summary["fingerprint"] == scripted.summary["fingerprint"]


def test_time_on_the_air_counts_pilots_and_data():
    def policy(state):
        if state.slot < 2:
            return Decision(delta=1, theta=[0])
        return Decision(delta=0, theta=[1, 2], xi=[1e-3, 0])

    result = netsim.run(BASE.with_values(policy=policy))
    pilot = BASE.radio.pilot_symbols / BASE.radio.slot_symbols
    expected = np.array([2 * pilot, 4, 4 * pilot, 0]) / 6
    assert result.sensors["airtime_share"].tolist() == pytest.approx(expected)
    assert result.summary["near.airtime_share"] == pytest.approx(1 / 3)
    assert result.sensors["pilot_only_slots"].tolist() == [0, 0, 4, 0]


def test_a_lost_block_costs_a_try_for_each_packet_in_it():
    class LosesLargeBlocks(Coding):
        def bits(self, sinr, uses):
            return uses * np.log2(1 + sinr)

        def loss(self, sinr, bits, uses):
            return (bits > 100).astype(float)

    def rule(sensor, order):
        """Of three packets of 100 bits, slot 0 loses two, and slot 2 a part of all three."""
        bits = [200, 50, 160, 100, 100, 100][order.slot]
        return Transmission(xi=1e-3, bits=bits)

    def policy(state):
        return Decision(delta=0, theta=[1], xi=[1e-3])

    traffic = RecordedTraffic([[1, 0]] * 3, packet_bits=100)
    values = {"link.coding": LosesLargeBlocks(), "traffic": traffic}
    result = netsim.run(BASE.with_values(values, policy=policy, access=rule))
    assert result.sensors["lost_blocks"].tolist() == [0, 2, 0, 0]
    assert result.summary["lost_blocks"] == result.summary["near.lost_blocks"] == 2
    assert result.summary["tries_per_packet"] == pytest.approx((3 + 3 + 2) / 3)


def test_older_runs_have_none_for_the_newer_metrics():
    result = netsim.load(ROOT / "tests/data/format1/run-1.2")
    names = ("lost_blocks", "tries_per_packet", "airtime_share")
    assert [result.summary[name] for name in names] == [None] * 3
    fresh = netsim.run(BASE.with_values(traffic="poisson"))
    stored = (result.folder / "sensors.csv").read_text().split("\n")[0]
    assert (fresh.folder / "sensors.csv").read_text().startswith(stored)


def test_check_finds_the_network_on_which_a_metric_fails():
    def spent_per_charge(result):
        return result.summary["spent_j"] / float(result.sensors["battery_start_j"].sum())

    with pytest.raises(InputError, match="with empty batteries: .*ZeroDivisionError"):
        netsim.check(spent_per_charge)
