"""The verdict on a run, on networks of one to three tags whose fate can be worked out by hand."""

import numpy as np
import pytest

from netsim import Battery, Device, Radio, Scenario, SensorClass
from netsim.analysis import plots
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic, RecordedPower
from netsim.policies import Decision
from netsim.records.draining import DrainWatch


def listen(state):
    """Nothing charges, and whoever has data sends it at a power that costs next to nothing."""
    return Decision(delta=0, theta=np.flatnonzero(state.can_send), xi=1e-6)


# A tag uses 1 µW, or 0.1 µJ in a slot, and sends one packet a second.
TAGS = Scenario(
    deployment=MeasuredGains(
        [[1e-3, 1e-3]], ap_positions_m=[[0, 0]], sensor_positions_m=[[1, 1], [5, 5]]
    ),
    radio=Radio(bandwidth_hz=2e5, slot_s=0.1, uplink_power_w=1e-6),
    battery=Battery(capacity_j=1e-4, floor_j=0, initial_j=5e-5),
    device=Device(sleep_power_w=1e-6, ambient_w=2e-6),
    traffic=PeriodicTraffic(period_s=1, packet_bits=100, deadline_s=0.5),
    policy=listen,
    slots=100,
)


def with_tag(**parts):
    return TAGS.with_values(classes=[SensorClass(name="odd", sensors=[1], **parts)])


def verdict(result):
    return result.summary["healthy"], " ".join(result.summary["health_reasons"])


def test_a_network_that_gains_charge_and_keeps_its_deadlines_is_healthy(run):
    summary = run(TAGS).summary
    assert (summary["healthy"], summary["health_reasons"]) == (True, [])
    assert (summary["never_started"], summary["all_started_s"]) == (0, 0)


def test_a_draining_tag_is_named_with_its_class_and_its_outage(run):
    result = run(with_tag(device=Device(sleep_power_w=1e-6)))
    healthy, reasons = verdict(result)
    assert healthy is False and "draining: sensor 1 of class odd" in reasons
    assert result.summary["projected_outage_s"] == pytest.approx(50, rel=1e-3)  # 50 µJ at 1 µW


def test_a_tag_that_runs_empty_every_night_is_not_healthy(run):
    light = RecordedPower([[0, 1e-5], [2, 0]], repeat_s=4)
    battery = Battery(capacity_j=1e-6, floor_j=0, initial_j=1e-6)
    scenario = with_tag(device=Device(sleep_power_w=1e-6, ambient_w=light), battery=battery)
    result = run(scenario, on_time_target=0)
    healthy, reasons = verdict(result)
    assert healthy is False and "ran empty: sensor 1 of class odd" in reasons
    assert result.sensors["first_empty_s"][1] == pytest.approx(3, abs=0.11)  # 1 s after dusk


def test_a_night_that_the_store_bridges_is_no_drain(run):
    light = RecordedPower([[0, 3e-6], [2, 0]], repeat_s=8)  # 6 µJ in, and 8 µJ out
    scenario = with_tag(device=Device(sleep_power_w=1e-6, ambient_w=light))
    assert verdict(run(scenario, slots=240))[0] is False
    assert verdict(run(scenario, {"classes.odd.device.sleep_power_w": 7e-7}, slots=230))[0] is True


def test_a_run_shorter_than_a_period_is_unknown_and_says_what_it_needs(run):
    summary = run(TAGS, {"traffic.period_s": 30}).summary
    assert summary["healthy"] is None and summary["needed_duration_s"] == 30
    light = RecordedPower([[0, 3e-6], [30, 0]], repeat_s=60)
    summary = run(TAGS, {"device.ambient_w": light}).summary
    assert summary["healthy"] is None and summary["needed_duration_s"] == 60


def test_draining_is_judged_since_the_last_change_to_the_network(run):
    def charge(state):
        return listen(state) if state.can_send.any() else Decision(delta=1, theta=[])

    def failure(network):
        yield network.wait(7)
        network.set_budget(0, 0)

    scenario = TAGS.with_values(
        {"device.ambient_w": 0, "radio.downlink_power_w": 5e-4}, policy=charge, on_time_target=0
    )
    assert verdict(run(scenario))[0] is True
    result = run(scenario, processes=[failure])
    assert result.summary["net_power_min_w"] > 0, "the whole run's average hides it"
    assert result.summary["healthy"] is False and result.summary["draining_sensors"] == 2


def test_a_cold_start_says_who_never_started_and_when_the_last_did(run):
    values = {"battery.initial_j": 0, "battery.restart_j": 1.9e-6, "on_time_target": 0}
    summary = run(TAGS, values).summary
    assert summary["healthy"] is True
    assert summary["all_started_s"] == pytest.approx(1.0)  # 0.2 µJ in each of ten slots

    result = run(with_tag(device=Device()), values)
    assert (result.summary["never_started"], result.summary["all_started_s"]) == (1, None)
    assert "never started: sensor 1 of class odd" in verdict(result)[1]
    assert sum("sensor 1" in each for each in result.summary["warnings"]) == 1

    dots = plots.floor_plan(result, metric="net_power_w").axes[0].collections
    (dead,) = [each for each in dots if each.get_label() == "never started: 1"]
    assert dead.get_offsets().tolist() == [[5, 5]]
    red, _, blue, _ = dead.get_facecolors()[0]
    assert red > blue


def test_each_class_must_reach_the_users_share_on_time(run):
    hasty = PeriodicTraffic(period_s=5, packet_bits=100, deadline_s=0.01)
    scenario = with_tag(traffic=hasty).with_values(on_time_target=0.5)
    result = run(scenario)
    assert result.summary["on_time_share"] > 0.8
    healthy, reasons = verdict(result)
    assert healthy is False and reasons.startswith("0% of the packets of class odd are on time")


@pytest.mark.parametrize("seed", range(5))
def test_a_sawtooth_is_level_and_a_tilted_one_is_draining(seed):
    rng = np.random.default_rng(seed)
    slots = np.arange(1, 4001)[:, None]
    teeth_j = -((slots + rng.integers(90, size=20)) % rng.integers(20, 90, size=20)) * 1e-7
    for slope_j, drains in ((0, False), (-2e-8, True)):
        charges_j = 1e-3 + teeth_j + slope_j * slots
        watch = DrainWatch(0, charges_j[0], np.zeros(20, int))
        watch.add(charges_j)
        outlook = watch.outlook(np.full(20, 1e-7), np.full(20, 1.0))
        assert ((outlook.slope_j < 0) == drains).all()


def test_the_duration_that_a_silent_sensor_needs_counts_from_the_warm_ups_end(run):
    values = {"traffic": None, "policy": lambda state: Decision(delta=0, theta=[])}
    summary = run(TAGS, values, warmup_slots=80).summary
    assert summary["healthy"] is None and summary["needed_duration_s"] == pytest.approx(8 + 20)
