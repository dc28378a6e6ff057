"""What happens at the edge between two slots, and NumPy values from users' code."""

import itertools

import numpy as np
import pytest
from support import SMALL

from netsim import Battery, Device, RunError
from netsim.deployment import SquareHall
from netsim.devices import PeriodicTraffic, Traffic
from netsim.policies import Decision

ONE = SMALL.with_values(
    deployment=SquareHall(access_points=1, sensors=1), policy=lambda _: Decision(delta=0, theta=[])
)


def test_processes_stay_on_the_edges_however_they_count(run):
    """Long slots have large rounding errors, so their sum soon drifts from the edges."""
    slot_s = 700.7
    sums_s = np.cumsum(np.full(300, slot_s))
    assert abs(sums_s[-1] - 300 * slot_s) > 5e-10  # five times the clock's least tolerance

    def whole(network):
        while True:
            yield network.wait(slot_s)
            network.set_budget(0, 200)

    def thirds(network):
        while True:
            for _ in range(3):
                yield network.env.timeout(slot_s / 3)
            network.recover_ap(0)

    def own_sum(network):
        for due_s in itertools.accumulate(itertools.repeat(slot_s)):
            yield network.wait(due_s - network.now_s)
            network.join(0)

    scenario = ONE.with_values({"radio.slot_s": slot_s}, processes=[whole, thirds, own_sum])
    trace = run(scenario, trace="slots", slots=300).trace(event="budget,recover,join")
    for name in ("budget", "recover", "join"):
        assert trace["from_slot"][trace["event"] == name].tolist() == list(range(1, 301))


@pytest.mark.parametrize("step", [1, 3])
def test_at_an_edge_a_process_reads_what_the_slot_left(run, step):
    seen = []

    def meter(network):
        while True:
            seen.append(network.battery_j.copy())
            yield network.wait(step * network.slot_s)

    history = run(SMALL, processes=[meter]).history()
    np.testing.assert_array_equal(seen, history.iloc[::step])


def test_just_after_an_edge_is_within_the_slot(run):
    def late(network):
        yield network.wait(1)
        yield network.wait(1e-8)
        network.fail_ap(0)

    assert run(ONE, processes=[late]).trace(event="fail")["from_slot"].tolist() == [6]


def test_a_packet_at_an_edge_finds_the_room_that_the_slot_made(run):
    traffic = PeriodicTraffic(period_s=0.2, synchronised=True, queue_packets=1, packet_bits=1)
    policy = lambda _: Decision(delta=0, theta=[0])  # noqa: E731
    summary = run(ONE, traffic=traffic, policy=policy, battery=Battery(initial_j=0.3)).summary
    assert (summary["packets_lost"], summary["packets_delivered"]) == (0, 60)


def test_a_move_keeps_the_height_that_another_process_gave(run):
    def crane(network):
        network.move(0, (5, 3, 6))
        yield network.wait(0)

    def cart(network):
        yield network.wait(1)
        network.move(0, (6, 3))

    assert run(ONE, processes=[crane, cart]).trace(event="move")["position_m"].tolist() == [
        [5, 3, 6],
        [6, 3, 6],
    ]


def test_only_a_wait_that_is_never_yielded_is_warned_of(run, monkeypatch):
    monkeypatch.setattr("netsim.engine.nodes.simpy_parts._WAITS_BETWEEN_CHECKS", 1000)

    def careful(network):
        deadline = network.wait(0.5)
        yield network.wait(0.1) | network.wait(1e6)
        yield network.wait(1)
        yield deadline

    def careless(network):
        network.wait(1e6)
        yield network.wait(1)

    def endless(network):
        yield network.wait(1)
        while True:
            network.wait(1)

    assert run(ONE, processes=[careful]).summary["warnings"] == []
    (warning,) = run(ONE, processes=[careless]).summary["warnings"]
    assert "never yielded" in warning and f"line {careless.__code__.co_firstlineno + 1}" in warning
    with pytest.raises(RunError, match="never yields"):
        run(ONE, processes=[endless])


def scenario_of(real, whole):
    """Every number that it gives to netsim passes through `real` or `whole`."""

    def policy(state):
        theta = [whole(1), 2]
        why = {"by_id": {whole(1): real(0.1)}, "pair": {(whole(1), whole(2)): [real(0.3)]}}
        xi = None if state.slot % 2 else [real(0.001), real(0.002)]
        return Decision(delta=whole(state.slot % 2), theta=theta, xi=xi, r=real(0.1), reasons=why)

    def process(network):
        yield network.wait(real(0.3))
        network.set_budget(whole(1), real(50.1))
        yield network.env.timeout(real(0.7))
        network.move(whole(1), (real(1.1), real(2.2)))

    class Ticks(Traffic):
        def arrivals(self, sensor, rng):
            return (real(0.13 * n) for n in itertools.count())

    device = Device(harvester=lambda rf_w: real(0.4) * rf_w)
    return SMALL.with_values(
        policy=policy, processes=[process], traffic=Ticks(), device=device, slots=12
    )


@pytest.mark.parametrize(
    ("real", "whole"),
    [(np.float32, np.uint64), (np.float16, np.int8), (lambda x: np.array(x, np.float32), np.int32)],
)
def test_numpy_values_give_the_run_of_plain_numbers(run, real, whole):
    plain = run(scenario_of(lambda x: float(real(x)), int), None, "full")
    numpy = run(scenario_of(real, whole), None, "full")
    for name in ("trace.jsonl", "changes.jsonl", "sensors.csv"):
        assert (numpy.folder / name).read_bytes() == (plain.folder / name).read_bytes()
    assert (
        run(scenario_of(real, whole), None, "off").summary["fingerprint"]
        == plain.summary["fingerprint"]
    )
    assert next(numpy.events(event="broadcast"))["why"]["by_id"] == {"1": float(real(0.1))}
