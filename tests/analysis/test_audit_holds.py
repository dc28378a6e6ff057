"""The audit of held decisions, the duty cycle and cold starts."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from engine.test_holds import TAGS, Random, random_scenario

import netsim
from netsim import Battery, Device
from netsim.analysis import audit
from netsim.devices import PeriodicTraffic, RecordedPower, duty, sensor_state
from netsim.engine.nodes import ambient, medium, stretches, world
from netsim.policies import Decision
from netsim.records.layout import history_type

pytestmark = pytest.mark.filterwarnings("ignore::netsim.NetsimWarning")


def rest(state):
    return Decision(delta=0, theta=[], r=0.5, slots=100)


def charge(state):
    return Decision(delta=1, theta=[0, 1], slots=100)


# Sleep takes 0.1 µJ in a slot, so the batteries pass their floor in slot 30 and are empty in 50.
DRAINING = TAGS.with_values(
    policy=rest,
    battery=Battery(capacity_j=25e-6, floor_j=2e-6, initial_j=5.05e-6),
    device=Device(sleep_power_w=1e-6),
    slots=100,
)
CHARGING = DRAINING.with_values(policy=charge)


def rules_broken(result):
    return {each.rule for each in audit(result).violations}


@pytest.mark.parametrize("seed", range(12))
def test_random_holds_pass_whatever_is_traced(seed):
    others = [{"trace": "slots"}, {"events": "arrival,deliver,drop,wait"}, {"trace": "off"}]
    options = others[seed // 4 % 3] if seed % 4 == 3 else {}
    result = netsim.run(random_scenario(seed).with_values(policy=Random(hold=True)), **options)
    assert audit(result).violations == []


def test_a_hold_passes_when_it_is_fully_traced_in_a_window(tmp_path):
    path = tmp_path / "held.py"
    path.write_text(
        "from engine.test_holds import TAGS, Decision\n"
        "scenario = TAGS.with_values(policy=lambda state: Decision(delta=1, theta=[0], slots=99))"
    )
    late = {"control.order_delay_s": 0.2, "control.report_delay_s": 0.2, "radio.duty": 0.9}
    result = netsim.run(netsim.load_scenario(path).with_values(late))
    found = audit(netsim.rerun(result, slots=(40, 49)))
    assert found.violations == [] and {"duty cycle", "holds", "RF energy"} <= set(found.checked)


@pytest.mark.parametrize(
    ("event", "field", "change", "rule"),
    [
        ("stretch", "slots", -1, "holds"),
        ("broadcast", "slots", -1, "holds"),
        ("harvest", "slots", 1, "holds"),
        ("harvest", "energy_j", -1e-9, "energy harvested"),
        ("harvest", "battery_j", -1e-9, "energy balance"),
    ],
)
def test_a_falsified_event_of_a_stretch_is_caught(event, field, change, rule):
    path = netsim.run(CHARGING).folder / "trace.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    next(each for each in events if each["event"] == event)[field] += change
    path.write_text("".join(json.dumps(each) + "\n" for each in events))
    assert rule in rules_broken(path.parent)


@pytest.mark.parametrize(("quantity", "rule"), [("x_j", "queue X"), ("y", "queue Y")])
def test_a_falsified_backlog_after_a_stretch_is_caught(quantity, rule):
    result = netsim.run(DRAINING)
    assert result.slots["slots"].tolist() == [51, 49] and audit(result).passed
    records = np.fromfile(result.folder / "history.bin", history_type(6, False))
    records[quantity][1, 3] *= 1.0001
    records.tofile(result.folder / "history.bin")
    first = audit(result.folder).violations[0]
    assert (first.slot, first.node, first.rule) == (0, "sensor/3", rule)


def test_a_falsified_row_is_caught_without_a_trace():
    path = netsim.run(CHARGING, trace="off").folder / "slots.csv"
    rows = pd.read_csv(path)
    rows.assign(consumed_j=rows["consumed_j"] / rows["slots"]).to_csv(path, index=False)
    assert "consumption" in rules_broken(path.parent)


def test_a_stretch_that_passes_over_an_outage_is_caught(monkeypatch):
    def blind(states, harvest_j, least_j, under_j, charges_j):
        charges_j[:] = states[:, sensor_state.BATTERY_J]
        return len(charges_j)

    monkeypatch.setattr(sensor_state, "look_ahead", blind)
    assert "holds" in rules_broken(netsim.run(DRAINING))


def test_a_stretch_that_passes_over_a_change_of_light_is_caught(monkeypatch):
    monkeypatch.setattr(ambient.Ambient, "steady_until", lambda self, slot: math.inf)
    lit = DRAINING.with_values({"device.ambient_w": RecordedPower([[0, 2e-6], [3, 3e-6]])})
    assert {"holds", "ambient energy"} <= rules_broken(netsim.run(lit))


def test_a_stretch_that_passes_over_a_deadline_is_caught(monkeypatch):
    monkeypatch.setattr(stretches.Stretches, "_last_steady_edge", lambda self: self.last_edge)
    traffic = PeriodicTraffic(period_s=2, deadline_s=1, drop_late=True)
    assert "packets' fates" in rules_broken(netsim.run(CHARGING.with_values(traffic=traffic)))


def test_a_stretch_that_passes_over_a_failure_is_caught(monkeypatch):
    def failure(network):
        yield network.wait(0.05)
        network.fail_ap(0)

    monkeypatch.setattr(world.World, "steady_until", lambda self: math.inf)
    result = netsim.run(CHARGING.with_values(processes=[failure]), trace="off")
    assert "holds" in rules_broken(result)


@pytest.mark.parametrize(("trace", "true_duty"), [("off", 0.6), ("full", 0.6), ("full", 0.4)])
def test_an_ap_that_keeps_another_duty_cycle_is_caught(monkeypatch, trace, true_duty):
    scenario = CHARGING.with_values({"radio.duty": 0.5}, slots=30)
    assert audit(netsim.run(scenario, trace=trace)).passed
    honest = duty.DutyAccount.__init__
    other = scenario.with_values({"radio.duty": true_duty}).radio
    monkeypatch.setattr(duty.DutyAccount, "__init__", lambda self, radio: honest(self, other))
    assert rules_broken(netsim.run(scenario, trace=trace)) == {"duty cycle"}


def test_a_sensor_that_starts_on_too_little_power_is_caught(monkeypatch):
    cold = CHARGING.with_values({"battery.initial_j": 0, "device.cold_start_w": 1.0})
    assert audit(netsim.run(cold)).passed
    honest = medium.Medium.__init__

    def lenient(self, *parts):
        honest(self, *parts)
        self._has_cold_starts = False

    monkeypatch.setattr(medium.Medium, "__init__", lenient)
    assert "energy harvested" in rules_broken(netsim.run(cold))
