"""No shipped policy lets sensors that decline, hang, die or are out of reach stop the others."""

import dataclasses
import json

import numpy as np
import pytest

import netsim
from netsim import Battery, Control, Device, Radio, Scenario, SensorClass
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic, PoissonTraffic
from netsim.policies import (
    Backoff,
    Deadline,
    Decision,
    DriftPlusPenalty,
    Greedy,
    HarvestThenTransmit,
    Priced,
    QueueTracker,
)

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")

FAULTY = 2  # the first two of five tags
GAINS = 5e-5 * np.array([[1.0, 0.5, 1.0, 0.3, 0.6], [0.4, 1.0, 0.3, 1.0, 0.6]])
TAGS = Scenario(
    deployment=MeasuredGains(GAINS),
    radio=Radio(
        antennas=4,
        downlink_power_w=0.25,
        bandwidth_hz=2e5,
        slot_s=0.1,
        pilot_symbols=20,
        pilot_power_w=1e-5,
        uplink_power_w=1e-4,
    ),
    device=Device(pay_for_pilots=True, sleep_power_w=2e-6, circuit_power_w=1e-5),
    battery=Battery(capacity_j=3e-4, floor_j=3e-5, initial_j=3.5e-5),
    link=netsim.Link(model="refined"),
    policy=Priced(),
    slots=100,
)
PACKETS = PoissonTraffic(rate_hz=1, packet_bits=200, deadline_s=1)


def declines_data(sensor, order):
    return None if sensor.id < FAULTY and not order.delta else order.grants.get(sensor.id)


def hangs(sensor, order):
    if sensor.id < FAULTY:
        yield sensor.wait(1e3)
    return order.grants.get(sensor.id)


EMPTY = Battery(capacity_j=3e-4, floor_j=3e-5, initial_j=0, leakage_w=1e-3)
FAULTS = {
    "declines": {"access": declines_data},
    "hangs": {"access": hangs},
    "dead": {"classes": [SensorClass(name="dead", sensors=range(FAULTY), battery=EMPTY)]},
    "far": {"deployment": MeasuredGains(GAINS * np.where(np.arange(5) < FAULTY, 1e-4, 1))},
}


def last_state(scenario):
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            state = simulation.state
            simulation.step()
    return state, simulation.summary


@pytest.mark.parametrize(
    "policy",
    [
        Priced(active=2),
        Greedy(active=2),
        DriftPlusPenalty(active=2, energy_unit_j=1e-6),
        HarvestThenTransmit(active=2, charge_share=0.5),
    ],
    ids=lambda policy: type(policy).__name__,
)
def test_the_other_sensors_keep_their_rates(policy):
    scenario = TAGS.with_values(policy=policy)
    usual = last_state(scenario)[0].rate_sum[FAULTY:].mean()
    for name, fault in FAULTS.items():
        state, _ = last_state(scenario.with_values(fault))
        assert state.rate_sum[FAULTY:].mean() > 0.6 * usual > 0, name


@pytest.mark.parametrize("fault", FAULTS)
def test_deadline_goes_on_charging_and_hearing_the_other_sensors(run, fault):
    result = run(TAGS, FAULTS[fault], "off", policy=Deadline(), traffic=PACKETS)
    others = result.sensors.iloc[FAULTY:]
    assert (others["on_time_share"] == 1).all()
    assert (others["net_power_w"] > 3e-6).all()


def test_misses_are_counted_in_a_row_and_an_answer_clears_them():
    def wakes_late(sensor, order):
        return None if sensor.id == 0 and sensor.time_s < 0.25 else order.grants.get(sensor.id)

    counts = []
    with netsim.Simulation(TAGS.with_values(access=wakes_late)) as simulation:
        for delta in (1, 1, 0, 1, 0):
            simulation.step(Decision(delta=delta, theta=[0, 1], xi=None if delta else 0.01))
            state = simulation.state
            counts.append((state.missed_beams[0], state.missed_grants[0]))
            assert not state.missed_beams[1:].any() and not state.missed_grants[1:].any()
    assert counts == [(1, 0), (2, 0), (2, 1), (0, 1), (0, 0)]


def test_backoff_begins_where_bad_luck_ends_and_then_tries_once_in_n_plus_1():
    """Nine misses have the chance 0.25⁹ = 3.8e-6, and ten have 9.5e-7."""
    with netsim.Simulation(TAGS) as simulation:
        state = simulation.state
    misses = np.array([0, 9, 10, 12])
    assert Backoff(state, misses, 0.25).is_silent.tolist() == [False, False, True, True]
    skipped = np.mean([Backoff(state, misses, 0.25).is_skipped for _ in range(2000)], axis=0)
    assert skipped == pytest.approx([0, 0, 1 / 2, 3 / 4], abs=0.04)


@pytest.mark.parametrize("report_loss, first_age_slots", [(0, 17), (0.2, 13)])
def test_polls_begin_early_enough_to_repeat_a_lost_report(report_loss, first_age_slots):
    """Of 20 slots, the poll takes 1 and the data 2. Five tries all fail once in 3125 times."""
    scenario = TAGS.with_values(
        traffic=PeriodicTraffic(period_s=100, packet_bits=200, deadline_s=2),
        control=Control(reports="when-active", report_loss=report_loss),
    )
    with netsim.Simulation(scenario) as simulation:
        state = simulation.state
    queues = QueueTracker(state)
    for age_slots, count in ((first_age_slots - 1, 0), (first_age_slots, 5)):
        later = dataclasses.replace(state, report_age_s=np.full(5, age_slots * 0.1))
        assert len(queues.polls(later, np.zeros(5), send_slots=2)) == count


@pytest.mark.parametrize("bits", [1, 100])
@pytest.mark.parametrize("active", [None, 5])
def test_priced_sends_small_packets_whose_circuits_cost_more_than_their_power(bits, active):
    scenario = TAGS.with_values(
        battery=Battery(capacity_j=5e-5, floor_j=5e-6, initial_j=5e-5),
        device=Device(pay_for_pilots=True, circuit_power_w=5e-5, ambient_w=1e-4),
        traffic=PoissonTraffic(rate_hz=0.4, packet_bits=bits, deadline_s=0.3),
        policy=Priced(active=active),
    )
    _, summary = last_state(scenario)
    assert summary["on_time_share"] == 1 and summary["below_floor_share"] == 0


@pytest.mark.parametrize(
    "values, words",
    [
        ({"policy": Deadline(), "traffic": PACKETS}, "deadline leaves time for lost reports"),
        ({"traffic": PACKETS}, "priced sends the queues that one slot can empty"),
        ({"policy": Greedy(active=2), **FAULTS["dead"]}, "policies do not wait for sensors"),
    ],
    ids=["deadline", "priced", "greedy"],
)
def test_a_rerun_of_an_older_run_names_the_correction(run, values, words):
    folder = run(TAGS, values, "off", slots=3).folder
    manifest = json.loads((folder / "run.json").read_text())
    manifest["versions"]["netsim"] = "1.2.0"
    (folder / "run.json").write_text(json.dumps(manifest))
    summary = json.loads((folder / "summary.json").read_text())
    summary |= {key: "0" for key in summary if key.startswith("fingerprint")}
    (folder / "summary.json").write_text(json.dumps(summary))
    with pytest.warns(netsim.NetsimWarning, match=f"since 1.3 the [a-z]+ {words}"):
        netsim.rerun(folder)
