"""What an AP does by itself: it receives, and it keeps its duty cycle."""

import numpy as np
import pytest

import netsim
from netsim import Battery, Device, Radio, Scenario
from netsim.deployment import MeasuredGains
from netsim.engine.nodes.access_point import AccessPoint
from netsim.policies import Decision

TWO_APS = Scenario(
    deployment=MeasuredGains([[1e-7, 2e-8], [3e-8, 1e-7]]),
    battery=Battery(capacity_j=1e3, initial_j=1),
    policy=lambda state: Decision(delta=0, theta=[0, 1]),
    slots=10,
)


def hold_up(monkeypatch, aps, seconds):
    run = AccessPoint.run

    def late(ap):
        if ap.index in aps:
            yield ap._context.clock.timeout(seconds)
        yield from run(ap)

    monkeypatch.setattr(AccessPoint, "run", late)


@pytest.mark.parametrize("model", ["asymptotic", "exact", "fading"])
@pytest.mark.parametrize("delta", [0, 1])
def test_an_ap_that_is_held_up_adds_no_more_than_one_that_sleeps(monkeypatch, model, delta):
    scenario = TWO_APS.with_values({"link.model": model})
    decision = Decision(delta=delta, theta=[0, 1], slots=9)
    whole = netsim.Simulation(scenario).step(decision)
    asleep = netsim.Simulation(scenario).step(Decision(delta=delta, theta=[0, 1], asleep=[0]))
    hold_up(monkeypatch, [0], seconds=0.1)
    simulation = netsim.Simulation(scenario)
    held_up = simulation.step(decision, most_slots=9)
    assert held_up.slots == 1 and held_up.radiated_j == pytest.approx(asleep.radiated_j)
    assert held_up.rate == pytest.approx(asleep.rate)
    assert held_up.harvested_j == pytest.approx(asleep.harvested_j)
    assert (held_up.rate + held_up.harvested_j < whole.rate + whole.harvested_j).all()
    if model != "fading":
        assert simulation.step().rate == pytest.approx(whole.rate)


def test_an_ap_that_is_held_up_meters_nothing_and_with_none_nothing_arrives(monkeypatch, run):
    hold_up(monkeypatch, [0], seconds=0.7)
    meters_j = run(TWO_APS, policy=lambda state: Decision(delta=1, theta=[])).aps["radiated_j"]
    assert meters_j.tolist() == pytest.approx([6 * 28, 10 * 28])  # 200 W for 0.14 s
    hold_up(monkeypatch, [0, 1], seconds=99)
    summary = run(TWO_APS).summary
    assert summary["mean_rate"] == 0 and summary["spent_j"] > 0


@pytest.mark.parametrize("hold", [1, 7])
def test_an_ap_keeps_its_duty_cycle_from_the_first_slot_on(run, hold):
    def charge(state):
        return Decision(delta=1, theta=[], slots=hold)

    result = run(TWO_APS, radio=Radio(duty=0.3), policy=charge)
    assert np.flatnonzero(result.slots["radiated_j"]).tolist() == [3, 6, 9]
    assert "in 7 slots an AP was told to radiate, but rested" in " ".join(
        result.summary["warnings"]
    )


def test_a_policy_that_heeds_the_duty_cycle_wastes_no_slot_and_can_save_up(run):
    def charge_in_bursts(state):
        if state.charging_slots < 6:
            return Decision(delta=0, theta=[])
        return Decision(delta=1, theta=[], slots=6)

    result = run(TWO_APS, radio=Radio(duty=0.25), policy=charge_in_bursts, slots=48)
    assert result.slots.query("delta == 1")["slot"].tolist() == [18, 42]
    assert result.aps["radiated_j"].tolist() == pytest.approx([12 * 28] * 2)


def test_a_harvester_needs_its_cold_start_power_only_while_the_sensor_is_down():
    """Unbeamed, the two sensors receive 26 µW and 24 µW."""
    unbeamed = Decision(delta=1, theta=[])
    scenario = TWO_APS.with_values(device=Device(cold_start_w=25e-6))
    running = netsim.Simulation(scenario).step(unbeamed).harvested_j
    assert running == pytest.approx([0.14 * 26e-6, 0.14 * 24e-6])
    empty = netsim.Simulation(scenario.with_values({"battery.initial_j": 0})).step(unbeamed)
    assert empty.harvested_j == pytest.approx([0.14 * 26e-6, 0])
