"""Agents with memory and wrappers. Small classes stand for those of Stable-Baselines3."""

import gymnasium
import numpy as np
import pytest
from gymnasium import wrappers
from support import SMALL

import netsim
from netsim import InputError
from netsim.gym import SchedulingEnv

SCENARIO = SMALL.with_values(slots=12)
ACTIONS = 1 + SCENARIO.deployment.shape[1]


class Recurrent:
    """A small recurrent network with fixed random weights."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert episode_start[0] == (state is None)
        weights = np.random.default_rng(0).normal(size=(ACTIONS, observation.size))
        hidden = np.sin(weights @ observation.ravel() + 9 * (0 if state is None else state))
        return hidden.astype(np.float32), hidden


class Model:
    def __init__(self, env):
        self.policy = Recurrent()
        self.get_env = lambda: env


class Vector:
    num_envs = 1

    def __init__(self, env):
        self.envs = [env]
        self.observation_space = env.observation_space
        self.action_space = env.action_space

    def reset(self):
        return self.envs[0].reset(seed=SCENARIO.seed)[0][None]

    def step_async(self, actions):
        self.action = actions[0]

    def step_wait(self):
        return self.envs[0].step(self.action)[0][None], None, None, None


class Changes:
    """It shows how each number has changed since the last slot, and turns the actions round."""

    num_envs = 1

    def __init__(self, venv):
        self.venv = venv
        self.observation_space = venv.observation_space
        self.action_space = venv.action_space
        self.last = 0

    def shown(self, observations):
        change = observations - self.last
        self.last = observations
        return change

    def reset(self):
        self.last = 0
        return self.shown(self.venv.reset())

    def step_async(self, actions):
        self.venv.step_async(-actions)

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        return self.shown(observations), *rest


class Normalised(Changes):
    def normalize_obs(self, observation):
        return (observation - 0.9) / 0.1

    shown = normalize_obs

    def step_async(self, actions):
        self.venv.step_async(actions)


def stacked(env):
    frames = wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))
    return wrappers.RescaleAction(frames, np.float32(-2), np.float32(2))


def fingerprint(policy):
    with netsim.Simulation(SCENARIO.with_values(policy=policy)) as simulation:
        while not simulation.done:
            simulation.step()
    return simulation.summary["fingerprint"]


@pytest.mark.parametrize(
    "wrap",
    [
        Vector,
        lambda env: Normalised(Vector(env)),
        lambda env: Changes(Normalised(Vector(stacked(env)))),
    ],
)
def test_a_policy_repeats_the_episode_that_its_model_plays_through_the_wrappers(wrap):
    env = SchedulingEnv(SCENARIO)
    outer = wrap(env)
    observations = outer.reset()
    memory = None
    for slot in range(SCENARIO.slots):
        action, memory = Recurrent().predict(observations[0], memory, [slot == 0])
        outer.step_async(action[None])
        observations = outer.step_wait()[0]
    played = env.simulation.summary
    assert 0 < played["wpt_share"] < 1

    policy = env.as_policy(Model(outer))
    assert [fingerprint(policy), fingerprint(policy)] == [played["fingerprint"]] * 2


class Skipping(gymnasium.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class ShowsReward(gymnasium.Wrapper):
    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + reward, reward, *rest


class ReadsTheState(gymnasium.ObservationWrapper):
    def observation(self, observation):
        return observation * self.unwrapped.simulation.state.slot


@pytest.mark.parametrize("wrapper", [Skipping, ShowsReward, ReadsTheState])
def test_a_wrapper_that_cannot_be_replayed_is_refused_by_name(wrapper):
    env = SchedulingEnv(SCENARIO)
    with pytest.raises(InputError, match=f"cannot use the wrapper {wrapper.__name__}"):
        env.as_policy(Model(Vector(wrapper(env))))


def test_a_model_that_was_loaded_without_its_wrappers_is_not_used_in_silence():
    env = SchedulingEnv(SCENARIO)
    model = Model(None)
    model.get_vec_normalize_env = lambda: None
    model._last_original_obs = np.zeros((1, 60))
    with pytest.warns(netsim.NetsimWarning, match="trained under VecNormalize"):
        env.as_policy(model)

    model = Model(None)
    model.policy.observation_space = gymnasium.spaces.Box(-1, 1, (180,))
    with pytest.raises(InputError, match=r"shape \(180,\), not \(60,\)"):
        env.as_policy(model)


def test_trying_a_function_leaves_its_own_memory_alone():
    seen = []

    def agent(observation):
        seen.append(observation)
        return np.ones(ACTIONS)

    fingerprint(SchedulingEnv(SCENARIO).as_policy(agent))
    assert len(seen) == SCENARIO.slots


class Stepper(gymnasium.ActionWrapper):
    """It has a memory, and takes integers only: each action moves on through the sensors."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gymnasium.spaces.Discrete(2)
        self.place = 0

    def action(self, action):
        self.place += {0: 1, 1: 2}[action]
        return np.roll(np.linspace(-1, 1, ACTIONS), self.place)


def test_actions_arrive_as_scalars_and_pass_a_wrapper_once():
    class Constant:
        def predict(self, observation, deterministic):
            return np.array(1), None

    env = Stepper(SchedulingEnv(SCENARIO))
    model = Model(env)
    model.policy = Constant()
    policy = env.unwrapped.as_policy(model)
    env.reset(seed=SCENARIO.seed)
    for _ in range(SCENARIO.slots):
        env.step(np.int64(1))
    summary = netsim.run(SCENARIO.with_values(policy=policy), trace="off").summary
    assert summary["fingerprint"] == env.unwrapped.simulation.summary["fingerprint"]


def test_a_model_that_has_lost_the_wrappers_of_its_actions_is_refused():
    model = Model(None)
    model.action_space = gymnasium.spaces.Box(0, 10, (ACTIONS,))
    with pytest.raises(InputError, match="the model gives actions from Box"):
        SchedulingEnv(SCENARIO).as_policy(model)
