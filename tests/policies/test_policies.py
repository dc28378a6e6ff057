import numpy as np
import pytest
from support import REFERENCE, SMALL

import netsim
from netsim import RunError
from netsim.analysis import explain, upper_bound
from netsim.deployment import MeasuredGains
from netsim.policies import Decision


@pytest.mark.parametrize(
    ("values", "due"),
    [
        ({"policy": "greedy"}, 0.021),
        ({"policy": "greedy", "policy.active": 100}, 0.012),
        ({}, 0.253),
        ({"policy.active": 100}, 0.846),
        ({"policy.w": 1000}, 0.440),
        ({"policy.w": 1000, "policy.active": 100}, 1.033),
        ({"policy.mode_rule": "printed"}, 0.215),
    ],
)
def test_whole_runs_agree_with_the_prototype(run, values, due):
    assert run(REFERENCE, values, "off").summary["min_rate"] == pytest.approx(due, rel=0.1)


def test_a_rate_that_lives_off_the_initial_charge_is_named(run):
    with pytest.warns(netsim.NetsimWarning, match="living off the initial charge"):
        run(REFERENCE, {"radio.downlink_power_w": 0.1, "policy.w": 1000}, "off", slots=300)


def test_the_cvxpy_path_runs_and_agrees(run):
    tuned, recipe = (run(SMALL, {"policy.solver": s}, slots=3).summary for s in ("tuned", "cvxpy"))
    assert (
        recipe["mean_rate"] == pytest.approx(tuned["mean_rate"], rel=0.05)
        and tuned["mean_rate"] > 0
    )


@pytest.mark.parametrize(
    ("values", "least"),
    [
        # The prototype's Algorithm 1 at its best W, and then what its own priced rule sustains.
        ({"policy.active": 30}, 1.03 * 0.445),
        ({"policy.active": 100}, 1.03 * 1.033),
        ({"policy.active": 30, "radio.downlink_power_w": 0.1}, 0.287),
        ({"radio.downlink_power_w": 0.1}, 0.67),
    ],
)
def test_priced_beats_the_prototype_and_keeps_the_floor(run, values, least):
    result = run(REFERENCE, values, "off", policy="priced", slots=1000)
    assert result.summary["min_rate"] >= least
    assert result.summary["below_floor_share"] == 0
    assert result.summary["battery_drift_j"] >= 0
    if "policy.active" in values:
        assert set(result.slots["active"]) == {values["policy.active"]}


def test_priced_comes_close_to_the_bound_in_the_papers_hall(run):
    result = run(REFERENCE, {"policy.active": 30}, "off", policy="priced", slots=300)
    assert 0.85 < result.summary["min_rate"] / upper_bound(result) < 1


def test_the_bound_is_tight_for_one_sensor_with_ample_energy(run):
    result = run(
        SMALL,
        {"battery.initial_j": 0.3},
        policy="priced",
        deployment=MeasuredGains([[1e-6]]),
        slots=20,
    )
    assert result.summary["min_rate"] == pytest.approx(0.7 * np.log2(11), rel=0.01)
    assert 1 <= upper_bound(result) / result.summary["min_rate"] < 1.01


def test_priced_recovers_first_and_says_so(run):
    with pytest.warns(netsim.NetsimWarning, match="a low initial charge.*above it since slot"):
        result = run(SMALL, {"battery.initial_j": 0.0095}, policy="priced", slots=200)
    under = result.slots["below_floor"].to_numpy() > 0
    assert (
        result.slots["delta"][under].all()
        and not under[-100:].any()
        and result.summary["min_rate"] > 0
    )
    assert "under the floor" in explain(result, slot=0)


def test_priced_spreads_its_beams_for_a_saturating_harvester(run):
    def first_harvest(harvester):
        values = {"device.harvester": harvester, "policy.active": 30}
        harvested_j = run(REFERENCE, values, policy="priced", slots=1).sensors["harvested_j"]
        return np.sort(harvested_j)[-30:]

    linear, saturating = first_harvest("linear"), first_harvest("piecewise")
    assert linear[0] < 0.5 * linear[-1]
    assert saturating[0] > 0.8 * saturating[-1]


def test_the_baselines_order_as_expected(run):
    found = {
        name: run(REFERENCE, None, "off", policy=name, slots=200).summary
        for name in ("round-robin", "proportional-fair")
    }
    priced = run(REFERENCE, {"policy.active": 30}, "off", policy="priced", slots=200).summary
    assert (
        found["round-robin"]["min_rate"]
        < found["proportional-fair"]["min_rate"]
        < priced["min_rate"]
    )
    assert found["round-robin"]["wpt_share"] == 0.5


@pytest.mark.parametrize(
    ("decide", "message"),
    [
        (lambda s: None, "must return a Decision"),
        (lambda s: Decision(delta=2, theta=[0]), "delta must be"),
        (lambda s: Decision(delta=0, theta=[0, 0]), "twice"),
        (lambda s: Decision(delta=0, theta=[12]), "ids are 0 to 11"),
        (lambda s: Decision(delta=0, theta=s.available), "flatnonzero"),
        (lambda s: Decision(delta=0, theta=[1], xi=[1.5]), "0 ≤ ξ ≤ 1"),
        (lambda s: Decision(delta=0, theta=[1], xi=[np.nan]), "0 ≤ ξ ≤ 1"),
        (lambda s: Decision(delta=0, theta=[1], xi=[1, 1]), "shape"),
        (lambda s: Decision(delta=0, theta=[0], xi=1), "more than its battery"),
        (
            lambda s: Decision(delta=1, theta=[1], eta=s.link.estimate([1]).eta(1.01)),
            "power budget of AP 0",
        ),
        (lambda s: Decision(delta=1, theta=[1], eta=-1), "η ≥ 0"),
        (lambda s: s.battery_j.fill(1), "read-only"),
        (lambda s: 1 / 0, r"ZeroDivisionError.*test_policies.py, line"),
    ],
)
def test_a_bad_decision_stops_the_run_and_keeps_the_rest(run, decide, message):
    with pytest.raises(RunError, match=f"slot 3: .*{message}") as caught:
        run(
            SMALL,
            policy=lambda state: Decision(delta=0, theta=[0]) if state.slot < 3 else decide(state),
        )
    kept = netsim.load(caught.value.folder)
    assert (kept.summary["status"], len(kept.slots), len(kept.trace(event="transmit"))) == (
        "failed",
        3,
        3,
    )


def test_a_policy_object_starts_each_run_afresh_and_its_active_is_enforced(run):
    class Counter:
        active = 2

        def __init__(self):
            self._calls = 0

        def __call__(self, state):
            self._calls += 1
            return Decision(
                delta=1, theta=[0, self._calls % 11 + 1], reasons={"calls": self._calls}
            )

    scenario = SMALL.with_values(policy=Counter(), slots=5)
    assert run(scenario).summary["fingerprint"] == run(scenario).summary["fingerprint"]
    assert "calls" in explain(run(scenario), slot=4)
    with pytest.raises(RunError, match="must have 3 sensors"):
        run(scenario, {"policy.active": 3})


def test_the_bound_allows_for_charging_all_through_the_warm_up(run):
    def hoarder(state):
        if state.slot < 200:
            return Decision(delta=1, theta=state.top(-state.battery_j, 4))
        return state.solve_uplink(
            state.top(-state.rate_sum, 4), 1.0, 1e4, keep_j=state.floor_j
        ).decision()

    scenario = SMALL.with_values({"radio.downlink_power_w": 1}, slots=215, warmup_slots=200)
    priced = run(scenario, {"policy.active": 4}, policy="priced")
    hoarded = run(scenario, policy=hoarder)
    assert 1.2 * priced.summary["min_rate"] < hoarded.summary["min_rate"] < upper_bound(priced)


@pytest.mark.parametrize("cause", ["no room", "no room and leakage", "no reach"])
def test_one_hopeless_sensor_does_not_hold_up_the_others(run, cause):
    gains, values = (
        SMALL.deployment.build(1).gains.copy(),
        {"battery.capacity_j": (0.01, *[0.3] * 11)},
    )
    if cause == "no reach":
        gains[:, 0], values = (
            gains[:, 0] * 1e-6,
            {"device.pay_for_pilots": True, "radio.downlink_power_w": 200},
        )
    values["battery.leakage_w"] = 1e-7 * ("leakage" in cause)
    with pytest.warns(netsim.NetsimWarning, match="the worst sensor, 0,"):
        sensors = run(
            SMALL, values, policy="priced", deployment=MeasuredGains(gains), slots=200
        ).sensors
    assert sensors["rate"][1:].min() > 0.2 and sensors["battery_end_j"][1:].min() >= 0.01
