"""A slot at a time, and stopping on a condition."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import Battery, Device, InputError, RunError, Simulation
from netsim.analysis import audit, upper_bound
from netsim.policies import Decision


def idle(state):
    return Decision(delta=0, theta=[])


# 1 mJ at 0.11 mW lasts for 9.09 s, which is in slot 45.
DYING = SMALL.with_values(
    battery=Battery(initial_j=1e-3, floor_j=0), device=Device(sleep_power_w=1.1e-4), policy=idle
)


def without_time(summary):
    return {**summary, "wall_s": None}


@pytest.mark.parametrize(
    "name",
    ["ap_outage", "custom_policy", "hall50m_lossy", "mobile", "warehouse", "warehouse_week"],
)
def test_stepping_gives_the_summary_of_run(run, name):
    scenario = netsim.load_scenario(name).with_values(slots=6, warmup_slots=2)
    with Simulation(scenario) as simulation:
        while not simulation.done:
            simulation.step()
            assert simulation.summary["slots"] == simulation.state.slot
    assert list(Path().iterdir()) == []
    assert without_time(simulation.summary) == without_time(run(scenario, None, "off").summary)


def test_a_step_returns_what_the_trace_says_and_simulations_do_not_mix():
    with Simulation(SMALL, out="r") as simulation, Simulation(SMALL.with_values(seed=2)) as other:
        slots = [(simulation.step(), other.step())[0] for _ in range(60)]
    due = {name: np.zeros((60, 12)) for name in ("rate", "harvested_j", "spent_j")}
    for event in netsim.load("r").events(event="transmit,harvest"):
        place = event["slot"], int(event["node"].partition("/")[2])
        due["rate"][place] = event.get("rate", 0)
        due["spent_j" if "rate" in event else "harvested_j"][place] = event["energy_j"]
    for name, values in due.items():
        np.testing.assert_allclose([getattr(each, name) for each in slots], values, atol=1e-13)
    assert [each.radiated_j for each in slots] == netsim.load("r").slots["radiated_j"].tolist()
    assert netsim.rerun("r").summary["fingerprint"] == simulation.summary["fingerprint"]
    with pytest.raises(RunError, match="is done"):
        simulation.step()


def test_a_bad_decision_changes_nothing(run):
    simulation = Simulation(SMALL)
    while not simulation.done:
        for bad in (
            Decision(delta=0, theta=[0, 1, 2, 3], xi=2),
            Decision(delta=1, theta=[0]),
            "charge",
        ):
            with pytest.raises(RunError):
                simulation.step(bad)
        simulation.step()
    assert without_time(simulation.summary) == without_time(run(SMALL).summary)


def test_a_stored_run_of_external_decisions_is_audited_but_not_rerun():
    with Simulation(SMALL, out="r") as simulation:
        for slot in range(5):
            simulation.step(Decision(delta=slot % 2, theta=[0, 1, 2, 3]))
    summary = netsim.load("r").summary
    assert (summary["policy"], summary["external_decisions"], summary["status"]) == (
        "external",
        5,
        "stopped",
    )
    assert audit("r").violations == []
    with pytest.raises(InputError, match="passed to Simulation.step"):
        netsim.rerun("r")


def test_an_error_in_the_callers_loop_leaves_an_incomplete_run():
    with pytest.raises(ZeroDivisionError), Simulation(SMALL, out="r") as simulation:
        simulation.step()
        raise ZeroDivisionError
    assert (netsim.load("r").summary["status"], len(netsim.load("r").slots)) == ("interrupted", 1)


def test_blas_gets_its_threads_back_whichever_simulation_closes_first():
    code = """
import netsim, scipy.linalg, threadpoolctl
threads = lambda: {
    each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"
}
threadpoolctl.threadpool_limits(2)
before, first, second = threads(), netsim.Simulation("site_files"), netsim.Simulation("site_files")
first.close()
assert threads() == {1}
second.close()
assert threads() == before
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_run_stops_at_the_first_outage_and_repeats():
    result = netsim.run(DYING, until="outage")
    summary = result.summary
    assert (summary["slots"], summary["first_outage_s"], summary["complete"]) == (46, 9.2, True)
    assert "outage" in summary["stop_reason"] and "Stopped after 46 of 60" in str(result)
    assert audit(result).violations == [] and upper_bound(result) >= 0


@pytest.mark.parametrize("slots", [0, 7])
def test_a_run_that_a_function_stopped_is_the_shorter_run(run, slots):
    result = netsim.run(SMALL, until=lambda state: np.bool_(state.slot == slots))
    assert result.summary["slots"] == slots and audit(result).violations == []
    assert without_time(netsim.rerun(result).summary) == without_time(result.summary)
    if slots:
        shorter = run(SMALL, slots=slots)
        assert shorter.summary["fingerprint"] == result.summary["fingerprint"]
        assert upper_bound(shorter) == upper_bound(result)


@pytest.mark.parametrize(("time_s", "slots"), [(0, 0), (0.6, 3), (0.7, 4)])
def test_a_process_stops_the_run_before_the_next_slot(run, time_s, slots):
    def process(network):
        yield network.wait(time_s)
        network.fail_ap(0)
        network.stop("enough")

    result = run(SMALL, processes=[process])
    assert (result.summary["slots"], result.summary["stop_reason"]) == (slots, "enough")
    assert audit(result).violations == [] and not result.aps["failed"].any()


def test_bad_options_are_named():
    for options, message in [
        ({"until": "outtage"}, "outage"),
        ({"until": 5}, "function"),
        ({"trace": "full"}, "out="),
    ]:
        with pytest.raises(InputError, match=message):
            Simulation(SMALL, **options)


def test_the_result_gives_back_the_policy_as_it_ended(run):
    class Learner:
        seen = 0

        def __call__(self, state):
            self.seen += 1
            state.memory["last"] = state.slot
            return idle(state)

    policy = Learner()
    result = run(SMALL, policy=policy)
    assert (result.policy.seen, result.memory, policy.seen) == (60, {"last": 59}, 0)
    assert pickle.loads(pickle.dumps(result)).summary == result.summary
