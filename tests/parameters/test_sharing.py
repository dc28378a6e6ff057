"""What a user shares between the parts of a scenario stays shared in every copy of it."""

import dataclasses
import functools
import pickle
import warnings
from pathlib import Path

import pytest

import netsim
from netsim import Device, NetsimWarning, Scenario, SensorClass
from netsim.deployment import SquareHall
from netsim.devices import PoissonTraffic, Traffic
from netsim.engine.own_code import with_own_code
from netsim.policies import Decision
from netsim.sweep.worker import pack

BASE = Scenario(deployment=SquareHall(access_points=1, sensors=2), policy="priced", slots=4)


class Counting:
    step = 1

    def __init__(self):
        self._count = 0

    def add(self):
        self._count += self.step

    def watch(self, network):
        self.add()
        yield network.wait(1)

    def answer(self, sensor, order):
        if sensor.id == 0 and order.slot == 0:
            self.add()

    def __call__(self, state):
        state.memory["count"] = self._count
        return Decision(delta=0, theta=[])


class Watcher:
    def __init__(self, policy):
        self.policy = policy

    def __call__(self, network):
        return self.policy.watch(network)


class Rule:
    def __init__(self, policy):
        self._policy = policy

    def __call__(self, sensor, order):
        return self._policy.answer(sensor, order)


class Announced(Traffic):
    listener: object = None

    def arrivals(self, sensor, rng):
        if sensor == 0:
            self.listener.add()
        return []


def by_global(policy):
    space = {"policy": policy}
    exec("def watch(network): return helper(network)\ndef helper(n): return policy.watch(n)", space)
    return {"processes": [space["watch"]]}


WAYS = {
    "method": lambda policy: {"processes": [policy.watch]},
    "closure": lambda policy: {"processes": [lambda network: policy.watch(network)]},
    "default": lambda policy: {"processes": [lambda network, of=(policy,): of[0].watch(network)]},
    "partial": lambda policy: {"processes": [functools.partial(Counting.watch, policy)]},
    "attribute": lambda policy: {"processes": [Watcher(policy)]},
    "global": by_global,
    "access method": lambda policy: {"access": policy.answer},
    "access object": lambda policy: {"access": Rule(policy)},
    "traffic": lambda policy: {"traffic": Announced(listener=policy)},
}


def count_of(scenario):
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            simulation.step()
        return simulation.state.memory["count"]


@pytest.mark.parametrize("way", WAYS)
def test_a_part_that_refers_to_the_policy_follows_it(way):
    policy = Counting()
    scenario = BASE.with_values(policy=policy, **WAYS[way](policy))
    changed = scenario.with_values({"policy.step": 5})
    assert [count_of(each) for each in (scenario, changed, changed, scenario)] == [1, 5, 5, 1]
    assert count_of(pickle.loads(pack(changed))) == 5
    assert (policy.step, policy._count) == (1, 0)


def test_a_change_through_another_part_reaches_the_policy():
    policy = Counting()
    scenario = BASE.with_values(policy=policy, traffic=Announced(listener=policy))
    assert count_of(scenario.with_values({"traffic.listener.step": 3})) == 3
    both = scenario.with_values({"traffic.listener.step": 3, "policy.step": 3})
    assert both.policy is both.traffic.listener


def test_state_that_a_dataclass_makes_anew_stays_shared():
    @dataclasses.dataclass
    class Listing:
        step: int = 1
        seen: list = dataclasses.field(default_factory=list, init=False)

        def __call__(self, state):
            state.memory["count"] = self.step * len(self.seen)
            return Decision(delta=0, theta=[])

    policy = Listing()
    note = policy.seen.append
    mine = []

    def process(network):
        note(1)
        mine.append(1)  # which no part of the scenario holds, so it is not copied
        yield network.wait(1)

    scenario = BASE.with_values(policy=policy, processes=[process])
    assert count_of(scenario.with_values({"policy.step": 2})) == 2
    assert (policy.seen, mine) == ([], [1])


def test_a_policys_setting_follows_the_shipped_part_that_it_held():
    policy = Counting()
    policy.traffic = PoissonTraffic(rate_hz=1)
    scenario = BASE.with_values(policy=policy, traffic=policy.traffic, processes=[policy.watch])
    faster = scenario.with_values({"traffic.rate_hz": 2})
    assert faster.policy.traffic is faster.traffic and count_of(faster) == 1
    assert scenario.with_values({"policy.traffic.rate_hz": 2}).traffic.rate_hz == 1


def test_two_classes_with_one_part_can_still_be_changed_one_by_one():
    class Diode:
        efficiency = 0.5

        def __call__(self, rf_w):
            return self.efficiency * rf_w

    device = Device(harvester=Diode())
    classes = [SensorClass(name=name, sensors=[k], device=device) for k, name in enumerate("ab")]
    changed = BASE.with_values(classes=classes).with_values(
        {"classes.a.device.harvester.efficiency": 0.1}
    )
    assert [each.device.harvester.efficiency for each in changed.classes] == [0.1, 0.5]


def test_closures_that_share_a_name_do_so_in_a_sweeps_worker():
    count = 0

    def process(network):
        nonlocal count
        count += 1
        yield network.wait(1)
        yield from process(network)

    def policy(state):
        state.memory["count"] = count
        return Decision(delta=0, theta=[])

    assert count_of(pickle.loads(pack(BASE.with_values(policy=policy, processes=[process])))) == 1


def test_code_that_cannot_follow_is_named():
    policy = Counting()

    class Outsider:
        def __call__(self, network):
            return policy.watch(network)

    with pytest.warns(NetsimWarning, match="Outsider reaches an object of the scenario"):
        count_of(BASE.with_values(policy=policy, processes=[Outsider()]))
    policy.rule = Rule(None)
    with pytest.warns(NetsimWarning, match="each sensor has its own copy"):
        netsim.Simulation(BASE.with_values(policy=policy, access=policy.rule)).close()


SOURCE = """
from netsim import Scenario
from netsim.deployment import SquareHall
from netsim.policies import Decision

class Counting:
    step = 1
    _count = 0

    def __call__(self, state):
        state.memory["count"] = self._count
        return Decision(delta=0, theta=[])

policy = Counting()

def watch(network):
    policy._count += policy.step
    yield network.wait(1)

hall = SquareHall(access_points=1, sensors=2)
scenario = Scenario(deployment=hall, policy=policy, processes=[watch], slots=2)
"""


@pytest.mark.parametrize("by_name", [False, True])
def test_a_rerun_shares_what_its_run_shared(by_name):
    Path("mine.py").write_text(SOURCE)
    if by_name:
        named = {"policy": "mine.py:policy", "processes": "[mine.py:watch]", "policy.step": 7}
        scenario = with_own_code(BASE, named)
    else:
        scenario = netsim.load_scenario("mine.py").with_values({"policy.step": 7})
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        first = netsim.run(scenario, trace="off")
        assert first.memory == netsim.rerun(first).memory == {"count": 7}
    assert not [each for each in said if "reaches an object" in str(each.message)]
