"""Each packet's fate, and the warnings about a network that fails."""

import tracemalloc

import numpy as np
import pytest
from support import SMALL

import netsim
from netsim import Battery, Device, InputError, Scenario, SensorClass
from netsim.analysis import audit
from netsim.deployment import MeasuredGains
from netsim.devices import PeriodicTraffic, PoissonTraffic, RecordedTraffic
from netsim.metrics.shipped import METRICS
from netsim.policies import Decision


def idle(state):
    return Decision(delta=0, theta=[])


ONE = Scenario(
    deployment=MeasuredGains([[1e-7]]),
    battery=Battery(capacity_j=1e3, initial_j=1e3),
    policy=lambda state: Decision(delta=0, theta=[0]),
)


@pytest.fixture
def slot_bits(run):
    return run(ONE, slots=1).summary["min_rate"] * 20e6 * 0.2


def test_the_delays_of_one_queue_are_those_of_queueing_theory(run, slot_bits):
    """A slotted M/D/1 queue. A packet's delay is d slots or less if the work ahead of it is small.

    Its wait for service is that of the continuous M/D/1 queue plus a uniform part of a slot, and
    Erlang's formula gives the first: P(W ≤ t) = (1−ρ) Σ_k e^{−ρ(k−t)} (ρ(k−t))^k / k!.
    """
    rho = 0.6

    def waits_at_most(t):
        k = np.arange(int(t) + 1)
        factorials = np.cumprod(np.maximum(k, 1))
        return (1 - rho) * np.sum(np.exp(-rho * (k - t)) * (rho * (k - t)) ** k / factorials)

    def delay_at_most(slots):
        return np.mean([waits_at_most(slots - 1 - u) for u in np.linspace(0.0025, 0.9975, 200)])

    traffic = PoissonTraffic(
        rate_hz=rho / 0.2, packet_bits=slot_bits, queue_packets=1000, deadline_s=3 * 0.2
    )
    summary = run(ONE, None, "off", traffic=traffic, slots=12_000).summary
    assert summary["packets_lost"] == 0
    assert summary["on_time_share"] == pytest.approx(delay_at_most(3), abs=0.03)
    assert delay_at_most(summary["delay_p95_s"] / 0.2) == pytest.approx(0.95, abs=0.02)
    assert summary["delay_mean_s"] == pytest.approx(0.2 * (1.5 + rho / (2 * (1 - rho))), rel=0.05)


@pytest.mark.parametrize("warmup", [0, 37])
@pytest.mark.parametrize("drop_late", [False, True])
def test_the_figures_follow_from_the_packets_events(run, warmup, drop_late):
    traffic = PoissonTraffic(
        rate_hz=1.5, packet_bits=8e6, queue_packets=4, deadline_s=1.5, drop_late=drop_late
    )

    def in_turns(state):
        ids = [state.slot % 6, state.slot % 6 + 6]
        return Decision(delta=0, theta=ids, xi=0.01 * state.can_send[ids])

    scenario = SMALL.with_values(traffic=traffic, policy=in_turns, slots=100, warmup_slots=warmup)
    result = run(scenario)
    events = result.trace(event="arrival,drop,deliver")
    packets = events.groupby(["node", "packet"]).agg(
        born=("t", "first"), fate=("event", "last"), delay_s=("delay_s", "max")
    )
    mine = packets[packets["born"] > warmup * 0.2]
    due = packets[(packets["born"] + 1.5).between(warmup * 0.2, 20)]
    fates = mine["fate"].value_counts()
    summary = result.summary
    assert summary["packets_arrived"] == len(mine) and min(fates) > 0 and len(fates) == 3
    names = {"delivered": "deliver", "lost": "drop", "waiting": "arrival"}
    assert all(summary[f"packets_{name}"] == fates[event] for name, event in names.items())
    assert summary["on_time_share"] == pytest.approx((due["delay_s"] <= 1.5).mean())
    for percent in (50, 95, 99):
        true_s = np.nanpercentile(mine["delay_s"], percent)
        assert summary[f"delay_p{percent}_s"] == pytest.approx(true_s, rel=0.005)
    assert (mine["delay_s"].max() <= 1.5) == drop_late
    assert result.delays["packets"].sum() == summary["packets_delivered"]
    untraced = run(scenario, trace="off").summary
    assert all(untraced[each.name] == summary[each.name] for each in METRICS)


def test_a_packet_that_is_delivered_at_its_deadline_is_on_time(run):
    def every_third(state):
        return Decision(delta=0, theta=[0] if state.slot % 5 == 2 else [])

    def share(deadline_s):
        traffic = PeriodicTraffic(period_s=1, synchronised=True, deadline_s=deadline_s)
        return run(ONE, traffic=traffic, policy=every_third, slots=100).summary["on_time_share"]

    assert (share(0.6), share(0.599)) == (1, 0)


def test_a_sensor_that_is_down_produces_nothing_and_its_packets_count_as_lost(run):
    traffic = PeriodicTraffic(period_s=1, deadline_s=1)
    battery = Battery(floor_j=0, initial_j=0)
    result = run(ONE, traffic=traffic, battery=battery, policy=idle, slots=50)
    summary = result.summary
    assert (summary["packets_lost"], summary["packets_waiting"]) == (10, 0)
    assert summary["on_time_share"] == 0 and set(result.trace(event="drop")["cause"]) == {"down"}


def test_a_policy_sees_the_oldest_packets_age_and_its_deadline():
    traffic = RecordedTraffic([[0, 0.3], [0, 0.5]], deadline_s=2)
    with netsim.Simulation(ONE.with_values(traffic=traffic, policy=idle, slots=4)) as simulation:
        ages = []
        while not simulation.done:
            simulation.step()
            ages.append(simulation.state.oldest_packet_s[0])
    assert ages == pytest.approx([0, 0.1, 0.3, 0.5]) and simulation.state.deadline_s.tolist() == [2]


def test_a_long_run_with_packets_takes_no_more_memory():
    traffic = PoissonTraffic(rate_hz=40, packet_bits=100, deadline_s=1)
    tracemalloc.start()
    with netsim.Simulation(ONE.with_values(traffic=traffic, slots=520)) as simulation:
        sizes = []
        while not simulation.done:
            if simulation.step().slot in (255, 511):
                sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[1] - sizes[0] < 15_000  # 2,000 packets lie between


def test_queues_that_keep_growing_or_overflow_earn_a_warning(run, slot_bits):
    def warnings(load, room):
        traffic = PoissonTraffic(rate_hz=load / 0.2, packet_bits=slot_bits, queue_packets=room)
        return " ".join(run(ONE, None, "off", traffic=traffic, slots=300).summary["warnings"])

    assert "keep growing" in warnings(1.5, 10_000)
    assert "overflow" in warnings(1.5, 5)
    assert "queues" not in warnings(0.8, 10_000)


def test_a_draining_sensors_outage_is_projected(run):
    """Sensor 0 loses 10 µW of its 10 mJ, and sensor 1 half that. Light keeps the others level."""
    light_w = [0, 5e-6] + [1e-5] * 10
    device = Device(sleep_power_w=1e-5, ambient_w=lambda time_s, sensor: light_w[sensor])
    result = run(SMALL, device=device, policy=idle, slots=200)
    summary = result.summary
    assert summary["draining_sensors"] == 2
    assert result.sensors["projected_outage_s"][:2].tolist() == pytest.approx([1000, 2000])
    assert summary["projected_outage_s"] == pytest.approx(1000)
    assert summary["net_power_min_w"] == pytest.approx(-1e-5)
    assert "2 of 12 sensors are draining" in summary["warnings"][0]
    assert audit(result).violations == []


def test_a_sensor_that_has_drained_still_counts_and_a_sawtooth_does_not(run):
    dying = run(ONE, policy=idle, battery=Battery(leakage_w=1e-3), slots=400).summary
    assert (dying["draining_sensors"], dying["projected_outage_s"]) == (
        1,
        pytest.approx(10, abs=0.3),
    )
    device = Device(sleep_power_w=1e-5, ambient_w=lambda time_s, _: 1e-3 * (time_s % 20 < 0.2))
    assert run(ONE, policy=idle, device=device, slots=495).summary["draining_sensors"] == 0


@pytest.mark.parametrize("source", [2e-5, lambda time_s, sensor: 1e-5 * time_s, "light.csv"])
def test_ambient_energy_is_in_the_balance(run, tmp_path, source):
    (tmp_path / "light.csv").write_text("time_s,power_uw\n0,10\n2,30\n4,30\n")
    result = run(SMALL, {"device.ambient_w": source}, policy=idle, slots=20)
    assert result.summary["battery_drift_j"] == pytest.approx(8e-5)
    assert result.summary["ambient_j"] == pytest.approx(result.summary["harvested_j"])
    assert audit(result).violations == []


def test_a_class_runs_as_a_network_of_its_own_would(run):
    """Nobody sends, so the sensors do not meet."""
    parts = {
        "traffic": PoissonTraffic(rate_hz=2, queue_packets=3, deadline_s=1),
        "battery": Battery(capacity_j=0.02, floor_j=0.001, initial_j=0.015, leakage_w=1e-6),
        "device": Device(harvester="logistic", sleep_power_w=2e-5, ambient_w=1e-6),
    }
    base = SMALL.with_values(policy=lambda state: Decision(delta=1, theta=[]))
    ids = [7, 2, 9]
    mixed = run(base, classes=[SensorClass(name="odd", sensors=ids, **parts)])
    theirs = run(base, **parts).sensors
    plain = run(base).sensors
    for column in ("battery_end_j", "harvested_j", "drained_j", "below_floor_slots"):
        due = np.where(np.isin(np.arange(12), ids), theirs[column], plain[column])
        np.testing.assert_allclose(mixed.sensors[column], due, rtol=1e-12)
    assert mixed.summary["odd.packets_arrived"] == theirs["packets_arrived"][ids].sum() > 0
    assert mixed.summary["odd.packets_arrived"] == mixed.summary["packets_arrived"]
    assert audit(mixed).violations == []


def test_a_classs_settings_have_paths():
    warehouse = netsim.load_scenario("warehouse")
    changed = warehouse.with_values({"classes.alarm.traffic.rate_hz": 0.5})
    assert changed.classes[0].traffic.rate_hz == 0.5 and changed.traffic == warehouse.traffic


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        ([("a", [12])], "classes.a.sensors has sensor 12"),
        ([("a", [1]), ("a", [2])], "two classes are named a"),
        ([("a", [1]), ("b", [2, 1])], "sensor 1 is in two classes"),
        ([("a.b", [1])], "must be a letter"),
        ([("a", [1, 1])], "twice"),
        ([("a", [])], "empty"),
    ],
)
def test_a_wrong_class_is_named(classes, message):
    with pytest.raises(InputError, match=message):
        SMALL.with_values(classes=[SensorClass(name=name, sensors=ids) for name, ids in classes])


def test_a_traffic_that_is_chosen_by_name_says_what_it_has_reset():
    with pytest.warns(netsim.NetsimWarning, match="set traffic.packet_bits=200.0$"):
        netsim.load_scenario("warehouse").with_values({"traffic.deadline_s": 3}, traffic="poisson")
