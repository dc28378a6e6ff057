"""A scenario's processes behave as they do in a plain SimPy environment."""

import json
import random

import pytest
import simpy
from support import SMALL

import netsim
from netsim import RunError
from netsim.deployment import SquareHall
from netsim.engine.nodes.clock import Clock, Phase
from netsim.policies import Decision

TINY = SMALL.with_values(
    deployment=SquareHall(access_points=1, sensors=1),
    policy=lambda state: Decision(delta=0, theta=[]),
    slots=40,
)
# Sums of these fall on edges, off them, and within rounding of them.
DELAYS = [0, 0.05, 0.1, 0.2, 0.2, 0.3, 0.4, 0.6, 0.1 + 0.2, 0.13]


def program(env, seed, log):
    """Four processes that share a resource, a store and an event. One draw decides each step."""
    rng = random.Random(seed)
    crew = simpy.PriorityResource(env, 1)
    store = simpy.Store(env)
    signal = [env.event()]

    def act(name):
        kind = rng.randrange(8)
        delay, other = rng.choice(DELAYS), rng.choice(DELAYS)
        if kind == 0:
            with crew.request(priority=rng.randrange(3)) as turn:
                yield turn
                yield env.timeout(delay)
        elif kind == 1:
            return list((yield env.timeout(delay, "a") | env.timeout(other, "b")).values())
        elif kind == 2:
            yield store.put(name)
        elif kind == 3:
            return list((yield store.get() | signal[0] | env.timeout(delay)).values())
        elif kind == 4:
            signal[0].succeed(name)
            signal[0] = env.event()
        elif kind == 5:
            env.timeout(delay).callbacks.append(lambda _: log.append(("callback", name)))
        elif kind == 6:
            victim = rng.choice(workers)
            if victim.is_alive and victim is not env.active_process:
                victim.interrupt(name)
        else:
            yield env.timeout(delay)

    def work(name):
        for _ in range(10):
            try:
                value = yield from act(name)
            except simpy.Interrupt as interrupt:
                value = ("interrupted", interrupt.cause)
            log.append((name, round(env.now, 9), value))

    workers = [env.process(work(name)) for name in "abcd"]
    yield env.all_of(workers)


def finish(scenario):
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            simulation.step()
    return simulation.summary


def test_random_programs_give_what_they_give_in_plain_simpy():
    for seed in range(40):
        plain, ours = [], []
        env = simpy.Environment()
        env.process(program(env, seed, plain))
        env.run(until=8)

        def process(network, seed=seed, ours=ours):
            return program(network.env, seed, ours)

        summary = finish(TINY.with_values(processes=[process]))
        assert ours == plain and len(plain) >= 40, seed
        assert summary["warnings"] == []


def test_processes_and_the_policy_share_the_objects_that_they_share(run):
    class Crew:
        def __init__(self):
            self.broken = []

        def breaks(self, network):
            yield network.wait(0.4)
            network.fail_ap(1)
            self.broken.append(1)

        def repairs(self, network):
            yield network.wait(1.0)
            network.recover_ap(self.broken.pop())

        def decide(self, state):
            return Decision(delta=len(self.broken), theta=[])

    crew = Crew()
    result = run(SMALL, processes=[crew.breaks, crew.repairs], policy=crew.decide)
    assert result.aps["failed_slots"][1] == result.slots["delta"].sum() == 3 and crew.broken == []


@pytest.mark.parametrize("method", ["run", "step"])
def test_a_process_cannot_run_the_clock(method):
    def habit(network):
        getattr(network.env, method)()
        yield network.wait(1)

    with pytest.raises(RunError, match="cannot run the clock"):
        finish(TINY.with_values(processes=[habit]))


def test_a_policys_own_exception_comes_through_whole():
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(f"{first} and {second}")

    def policy(state):
        raise Odd(1, 2)

    with pytest.raises(RunError, match="slot 0: Odd: 1 and 2") as caught:
        finish(TINY.with_values(policy=policy))
    assert isinstance(caught.value.__cause__, Odd)


def bad_json(env):
    yield env.timeout(0.001)
    json.loads("{bad")


def no_file(env):
    yield env.timeout(0.001)
    open("no-such-shifts.csv")  # noqa: SIM115


def exhausted(env):
    yield env.timeout(0.001)
    next(iter([]))


def nested(env, body):
    yield env.process(body(env))


def in_a_condition(env, body):
    yield env.process(nested(env, body)) & env.timeout(5) | env.timeout(6)


def joined_late(env, body):
    child = env.process(body(env))
    child.defused = True
    yield env.timeout(0.002)
    yield child


@pytest.mark.parametrize("way", [lambda env, body: body(env), nested, in_a_condition, joined_late])
@pytest.mark.parametrize(
    ("body", "words"),
    [(bad_json, "Expecting property"), (no_file, "no-such-shifts"), (exhausted, "StopIteration")],
)
def test_a_processs_error_is_reported_as_itself_with_its_line(way, body, words):
    line = body.__code__.co_firstlineno + 2
    with pytest.raises(RunError, match=f"{words}.*test_plain_simpy.py, line {line}"):
        finish(TINY.with_values(processes=[lambda network: way(network.env, body)]))


def test_a_slow_access_rules_error_is_reported_as_itself():
    def rule(sensor, order):
        yield sensor.wait(0.001)
        json.loads("{bad")

    line = rule.__code__.co_firstlineno + 2
    with pytest.raises(RunError, match=f"JSONDecodeError: Expecting.*line {line}"):
        finish(TINY.with_values(access=rule))


def test_a_process_made_by_simpys_own_class_passes_the_error_on():
    def process(network):
        yield simpy.Process(network.env, nested(network.env, no_file))

    with pytest.raises(RunError, match="no-such-shifts"):
        finish(TINY.with_values(processes=[process]))


def test_events_may_have_any_attributes():
    def process(network):
        env = network.env
        events = [env.event(), env.timeout(0.1), env.process(nested(env, lambda _: idle()))]
        for event in events:
            event.phase = event.is_firing = event._line = event._unused = "mine"
        events[0].succeed()
        yield env.all_of(events)
        network.stop(events[1].is_firing)

    def idle():
        yield from ()

    assert finish(TINY.with_values(processes=[process]))["stop_reason"] == "mine"


@pytest.mark.parametrize("period_s", [0.2, 0.1, 0.6])
def test_ties_keep_plain_simpys_order_after_summed_delays_have_drifted(period_s):
    def start(env, log):
        def watchdog():
            while True:
                try:
                    yield env.timeout(period_s)
                    log.append("barked")
                except simpy.Interrupt:
                    log.append("kicked")

        def kicker():
            dog = env.process(watchdog())
            while True:
                yield env.timeout(period_s)
                dog.interrupt()

        env.process(kicker())

    plain, ours = [], []
    env = simpy.Environment()
    start(env, plain)
    env.run(until=1200.05)
    clock = Clock(0.2)
    start(clock, ours)
    clock.advance(6000, Phase.USERS)
    assert ours == plain and clock.now == 1200


def test_only_waits_that_are_lost_in_one_instant_count_as_an_endless_loop(monkeypatch):
    monkeypatch.setattr("netsim.engine.nodes.simpy_parts._WAITS_BETWEEN_CHECKS", 20)

    def process(network):
        env = network.env
        for _ in range(50):
            env.timeout(1).callbacks.append(id)
        yield env.all_of([env.timeout(0.01 * n) for n in range(50)])
        for _ in range(50):
            env.timeout(1)
            yield env.timeout(0.1)

    (warning,) = finish(TINY.with_values(processes=[process]))["warnings"]
    assert "never yielded" in warning


def test_the_clock_refuses_the_past_but_not_rounding():
    clock = Clock(0.2)
    clock.edge(3, Phase.USERS)
    clock.advance(3, Phase.USERS)
    for wait in (clock.at, lambda time_s: clock.tick(time_s, Phase.USERS)):
        event = wait(0.6 - 1e-12)
        clock.advance(3, Phase.USERS)
        assert event.processed and clock.now == 3 * 0.2
        for time_s in (0.599, float("nan")):
            with pytest.raises(ValueError, match="the time is already 0.6"):
                wait(time_s)
    with pytest.raises(ValueError, match="cannot wait until 0.4 s"):
        clock.edge(2, Phase.REPORTS)
