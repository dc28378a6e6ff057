"""A decision that holds for n slots gives the result of repeating it n times."""

import numpy as np
import pandas as pd
import pytest

import netsim
from netsim import Battery, Control, Device, Link, Radio, RunError, Scenario, SensorClass
from netsim.deployment import Hall, IndoorFactory, RandomWaypoints
from netsim.devices import OnDemandTraffic, PeriodicTraffic, PoissonTraffic, RecordedPower
from netsim.policies import Decision, RoundRobin

SENSORS = 6
TAGS = Scenario(
    deployment=Hall(
        width_m=20,
        depth_m=10,
        access_points=3,
        sensors=SENSORS,
        ap_height_m=4,
        propagation=IndoorFactory(carrier_hz=915e6),
    ),
    radio=Radio(
        antennas=4,
        downlink_power_w=0.02,
        bandwidth_hz=2e5,
        slot_s=0.1,
        pilot_symbols=20,
        pilot_power_w=1e-5,
        uplink_power_w=1e-5,
    ),
    link=Link(model="refined"),
    policy=RoundRobin(active=3),
    slots=300,
)


class Random:
    """Random decisions of random lengths. Without `hold`, it is asked again and repeats itself."""

    def __init__(self, hold):
        self.hold = hold
        self._until = 0

    def __call__(self, state):
        if state.slot < self._until and state.site_version == self._version:
            return self._again(state)
        rng = state.rng
        slots = int(rng.choice([1, 3, 20, 60]))
        self._until = state.slot + slots
        self._version = state.site_version
        theta = np.flatnonzero(state.available & (rng.random(SENSORS) < rng.choice([0, 0.5, 1])))
        delta = int(rng.random() < 0.6)
        keep_j = float(rng.choice([0, 1e-6]))
        self._fields = {"delta": delta, "theta": theta, "r": rng.random(), "keep_j": keep_j}
        return Decision(**self._fields, slots=slots if self.hold else 1)

    def _again(self, state):
        # A hold is not checked anew, so it may name a sensor that can no longer pay for its pilot.
        object.__setattr__(state, "available", state.in_service)
        return Decision(**self._fields)


def troubles(network):
    yield network.wait(7.03)
    network.fail_ap(0)
    yield network.wait(5)
    network.leave(2)
    yield network.wait(4.97)
    network.note(str(network.battery_j.round(12)))
    network.recover_ap(0)
    network.join(2)


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def one_of(*options):
        return options[rng.integers(len(options))]

    # With round powers a charge would meet a threshold exactly, and rounding would decide.
    light = RecordedPower([[0, np.pi * 1e-6], [4.25, 0], [9, 1.2345678e-6]], repeat_s=13)
    timing = {"packet_bits": one_of(100, 1e5), "deadline_s": one_of(None, 0.05, 3)}
    timing["drop_late"] = one_of(True, False)
    timing["keep"] = one_of("oldest", "newest")
    timing["packet_j"] = one_of(0, 0, 3.21e-7)
    periodic = PeriodicTraffic(period_s=2, synchronised=one_of(True, False), **timing)
    poisson = PoissonTraffic(rate_hz=0.3, queue_packets=2, **timing)
    return TAGS.with_values(
        {"link.energy": one_of("bound", "received"), "radio.duty": one_of(1, 1, 0.7)},
        battery=Battery(
            capacity_j=one_of(8e-6, 1e-4),
            floor_j=2e-6,
            initial_j=one_of(0, 5e-6),
            leakage_w=one_of(0, 2e-7),
        ),
        device=Device(
            pay_for_pilots=one_of(True, False),
            sleep_power_w=one_of(0, 1e-6),
            ambient_w=one_of(0, 5e-7, light),
            cold_start_w=one_of(0, 0, 2e-6),
        ),
        traffic=one_of(None, periodic, poisson, poisson, OnDemandTraffic(**timing)),
        downlink_traffic=one_of(None, None, poisson, "full-buffer"),
        classes=one_of([], [SensorClass(name="bare", sensors=[0], device=Device())]),
        control=one_of(
            Control(),
            Control(),
            Control(order_delay_s=0.2),
            Control(report_delay_s=0.2, order_delay_s=0.1, report_j=1e-8),
            Control(reports="when-active", battery_bits=8),
            Control(order_loss=0.1),
        ),
        processes=one_of([], [troubles]),
        mobility=one_of(None, None, RandomWaypoints(speed_mps=0.3, moving=1)),
        warmup_slots=one_of(0, 111),
        seed=seed,
    )


def assert_alike(held, repeated):
    ignored = ("wall_s", "fingerprint", "fingerprint_without_packets", "warnings", "health_reasons")
    for key, value in repeated.summary.items():
        if key not in ignored:
            expected = pytest.approx(value, rel=1e-8, abs=1e-16) if type(value) is float else value
            assert held.summary[key] == expected, key
    for table in ("sensors", "aps"):
        frames = [getattr(each, table) for each in (held, repeated)]
        pd.testing.assert_frame_equal(*frames, rtol=1e-8, atol=1e-16)
    for quantity in ("battery_j", "x_j", "y", "down"):
        kept = held.history(quantity)
        expected = repeated.history(quantity).loc[kept.index]
        np.testing.assert_allclose(kept, expected, rtol=1e-8, atol=1e-16)
    events = ("arrival", "deliver", "drop", "outage", "restart", "wasted_grant", "note", "fail")
    events += ("downlink_arrival", "downlink_deliver", "downlink_drop")
    traces = [
        each.trace(event=events).drop(columns="battery_j", errors="ignore")
        for each in (held, repeated)
    ]
    pd.testing.assert_frame_equal(*traces)


@pytest.mark.parametrize("seed", range(16))
def test_held_and_repeated_decisions_are_equal_to_rounding(run, seed):
    scenario = random_scenario(seed).with_values(slots=190)
    held = run(scenario, policy=Random(hold=True))
    assert_alike(held, run(scenario, policy=Random(hold=False)))

    with netsim.Simulation(scenario.with_values(policy=Random(hold=True))) as stepped:
        while not stepped.done:
            assert stepped.step().slots == 1
    assert stepped.summary["fingerprint"] == held.summary["fingerprint"]


def test_a_stretch_is_one_row_and_one_event_and_its_numbers_are_a_straight_line(run):
    """Light brings 0.3 µJ in a slot and sleep takes 0.1 µJ, so 5 µJ reach 25 µJ in 100 slots."""
    asked = []

    def rest(state):
        asked.append(state.slot)
        return Decision(delta=0, theta=[], slots=300)

    battery = Battery(capacity_j=25e-6, floor_j=0, initial_j=5e-6)
    device = Device(sleep_power_w=1e-6, ambient_w=3e-6)
    result = run(TAGS, policy=rest, battery=battery, device=device, slots=600)
    assert asked == [0, 300] and result.slots["slots"].tolist() == [300, 300]
    first, _ = result.events(event="harvest", node="sensor/0")
    assert (first["slot"], first["slots"], first["battery_j"]) == (299, 300, 25e-6)
    assert first["energy_j"] == pytest.approx(100 * 0.3e-6 + 200 * 0.1e-6)
    assert result.sensors["overflow_j"][0] == pytest.approx(500 * 0.2e-6)


def test_a_hold_ends_when_the_site_changes_or_a_step_brings_another_decision():
    asked = []

    def charge(state):
        asked.append(state.slot)
        return Decision(delta=1, theta=[0], slots=1000)

    def failure(network):
        yield network.wait(0.55)
        network.fail_ap(0)

    with netsim.Simulation(TAGS.with_values(policy=charge, processes=[failure])) as simulation:
        assert [simulation.step(most_slots=8).slots for _ in range(3)] == [5, 1, 8]
        assert simulation.step(Decision(delta=0, theta=[], slots=2)).decision.delta == 0
        assert [simulation.step().decision.delta for _ in range(2)] == [0, 1]
    assert asked == [0, 6, 16]


@pytest.mark.parametrize("slots", [0, -1, 2.5, "3", None, True, np.inf])
def test_a_hold_must_be_a_whole_number_of_slots(slots):
    with netsim.Simulation(TAGS) as simulation, pytest.raises(RunError, match="slots must be"):
        simulation.step(Decision(delta=0, theta=[0, 1, 2], slots=slots))
