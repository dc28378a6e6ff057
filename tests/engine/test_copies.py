"""A copy of a simulation goes on alike, and a fork draws another future."""

import copy
import itertools
import random

import numpy as np
import pytest
from test_holds import TAGS, Random, random_scenario

import netsim
from netsim import Control, InputError, Simulation
from netsim.deployment import RandomWaypoints
from netsim.devices import PeriodicTraffic, PoissonTraffic, Traffic
from netsim.policies import Decision


def after(simulation, slots):
    for _ in range(slots):
        simulation.step()
    return simulation


def ending(simulation):
    while not simulation.done:
        simulation.step(most_slots=100)
    return {key: value for key, value in simulation.summary.items() if key != "wall_s"}


@pytest.mark.parametrize("seed", range(8))
def test_a_twin_ends_as_its_original_does_and_leaves_that_alone(seed):
    scenario = random_scenario(seed).with_values(policy=Random(True), processes=[], slots=130)
    original = after(Simulation(scenario), 17 * seed % 100)
    twin = copy.deepcopy(original)
    ending(original.fork(seed=5))
    assert ending(twin) == ending(original)
    assert twin.summary["fingerprint"] == ending(Simulation(scenario))["fingerprint"]


@pytest.mark.parametrize(
    "values",
    [
        {"policy": "deadline", "control.report_loss": 0.2, "link.coding": "short-packets"},
        {"policy": "deadline", "access": "aloha", "link.model": "fading"},
        {"policy": "priced", "mobility": RandomWaypoints(), "deployment.channel": "rician"},
    ],
)
def test_shipped_policies_and_all_that_draws_are_copied(values, tmp_path):
    traffic = PoissonTraffic(rate_hz=2, packet_bits=100, deadline_s=1)
    scenario = TAGS.with_values({"link.model": "exact", **values}, traffic=traffic, slots=30)
    original = after(Simulation(scenario, out=tmp_path / "run"), 12)
    twin = copy.deepcopy(original)
    assert twin.folder is None and not twin.state.battery_j.flags.writeable
    assert ending(twin) == ending(original)
    assert len(netsim.load(tmp_path / "run").trace(event="broadcast")) == 30


@pytest.mark.parametrize(
    "values",
    [
        {"traffic": PoissonTraffic(rate_hz=1)},
        {"control": Control(order_loss=0.3)},
        {"link.model": "fading"},
        {"mobility": RandomWaypoints(speed_mps=20)},
        {"policy": Random(False)},
    ],
)
def test_a_forks_future_depends_on_its_seed_alone(values):
    original = after(Simulation(TAGS.with_values(values, slots=90)), 10)
    forks = [original.fork(seed) for seed in (1, 1, 2)]
    assert (forks[0].state.battery_j == original.state.battery_j).all()
    twin_of_fork = copy.deepcopy(after(forks[2], 30))
    first, again, other, twin, own = (
        ending(each)["fingerprint"] for each in (*forks, twin_of_fork, original)
    )
    assert first == again and other == twin and len({first, other, own}) == 3


def test_a_fork_keeps_periodic_phases_and_the_poisson_rate():
    idle = TAGS.with_values(policy=lambda state: Decision(delta=0, theta=[], slots=999), slots=60)
    periodic = after(Simulation(idle.with_values(traffic=PeriodicTraffic(period_s=2))), 25)
    assert ending(periodic.fork(3)) == ending(periodic)

    poisson = after(Simulation(idle.with_values(traffic=PoissonTraffic(rate_hz=0.5))), 40)
    so_far = poisson.summary["packets_arrived"]
    more = [ending(poisson.fork(seed))["packets_arrived"] - so_far for seed in range(60)]
    # Six sensors for 2 s: the mean and the variance are both 6.
    assert np.mean(more) == pytest.approx(6, abs=1) and np.var(more) > 3


def test_what_cannot_be_copied_is_refused_by_name():
    def night_shift(network):
        yield network.wait(0.3)

    simulation = Simulation(TAGS.with_values(processes=[night_shift]))
    with pytest.raises(InputError, match="the process night_shift is running"):
        copy.deepcopy(simulation)
    assert ending(copy.deepcopy(after(simulation, 4)))["complete"]

    simulation.state.memory["turns"] = (turn for turn in range(3))
    with pytest.raises(InputError, match="state.memory.*generator"):
        simulation.fork(1)

    class Unseeded(Traffic):
        def arrivals(self, sensor, rng):
            return itertools.accumulate(random.random() for _ in itertools.count())

    with pytest.raises(InputError, match="the traffic of sensor 0 does not repeat itself"):
        copy.deepcopy(Simulation(TAGS.with_values(traffic=Unseeded())))
