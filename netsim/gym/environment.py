"""The Gymnasium environment, in which an episode is one `Simulation` and a step is one slot."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box

from netsim._support.errors import InputError, quietly, unknown, warn
from netsim.catalog import as_scenario
from netsim.deployment import MeasuredGains
from netsim.engine.delivered import Delivered
from netsim.engine.simulation import Simulation, Until
from netsim.gym.agent import Act, AgentPolicy, Observe, check_actions
from netsim.gym.defaults import FEATURES, default_action, default_observation, default_reward
from netsim.parameters.fields import check_whole
from netsim.parameters.shortcuts import holds
from netsim.policies import Policy, State
from netsim.scenario import Scenario, active_of

_ID = "netsim/Scheduling-v0"
_ENTRY_POINT = "netsim.gym:SchedulingEnv"
# Drawn seeds are larger than any that a user types, so a sweep's halls are new to the agent.
_DRAWN_SEEDS = (2**32, 2**53)


class SchedulingEnv(gymnasium.Env):
    """A Gymnasium environment in which an agent replaces a scenario's scheduling policy.

    An episode is one run of the scenario, and a step is one slot. The episode is `truncated` after
    the scenario's slots, and `terminated` if `until` or a process stops it. If the scenario's
    policy has a setting `active`, a decision may have at most that many active sensors. Nothing is
    written to disk.

    Args:
        scenario: A `Scenario`, a scenario's name or a .py file.
        observation: A function of the `State` that replaces `default_observation`. It needs
            `observation_space`, unless it is `observation_with_ages`.
        action: A function from the `State` and the agent's action to a `Decision`, which replaces
            `default_action`. It needs `action_space`.
        reward: A function of the `State`, the slot's `Delivered` and the next `State`, which
            replaces `default_reward`.
        observation_space: The Gymnasium space of your own observations.
        action_space: The Gymnasium space of your own actions.
        until: A condition that ends an episode early, as in `netsim.run`.
        seeds: The scenario seeds from which each episode draws one. By default each episode has a
            new hall, or one of the set-ups in a stack of gains.
        render_mode: It must be None. To see a run, store it and use `netsim report`.

    Attributes:
        scenario: The `Scenario` that the episodes run.
        simulation: The current episode's `Simulation`, with its `state` and `summary`. It is None
            before the first `reset`.

    Example:
        >>> env = netsim.gym.SchedulingEnv("site_files")
        >>> observation, info = env.reset(seed=1)
        >>> observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        >>> observation.shape, truncated
        ((60,), False)
        >>> env.close()
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "hall50m",
        *,
        observation: Observe | None = None,
        action: Act | None = None,
        reward: Callable[[State, Delivered, State], float] | None = None,
        observation_space: gymnasium.Space | None = None,
        action_space: gymnasium.Space | None = None,
        until: Until = None,
        seeds: Iterable[int] | None = None,
        render_mode: None = None,
    ) -> None:
        self.scenario: Scenario = as_scenario(scenario)
        self.simulation: Simulation | None = None
        if render_mode is not None:
            raise TypeError(
                "SchedulingEnv takes no render_mode; `netsim report` draws a stored run"
            )
        sensors = self.scenario.deployment.shape[1]
        for shipped, features in FEATURES.items():
            if observation is shipped and observation_space is None:
                observation_space = _box(features * sensors)
        own: dict[str, Any] = {"observation": observation, "action": action, "reward": reward}
        spaces = {"observation_space": observation_space, "action_space": action_space}
        _check_own(own, spaces)
        self._stack = _seeds_of_stack(self.scenario)
        self._seeds = None if seeds is None else _check_seeds(seeds, self._stack)
        self._observe = observation or default_observation
        self._act = action
        self._reward = reward or default_reward
        self._until = until
        self._active = active_of(self.scenario.policy)
        self._running = False
        default_space = _box(FEATURES[default_observation] * sensors)
        self.observation_space = default_space if observation_space is None else observation_space
        self.action_space = action_space if action_space is not None else _box(1 + sensors)
        given = {"scenario": self.scenario, "until": until, "seeds": self._seeds, **own, **spaces}
        self.spec = EnvSpec(_ID, _ENTRY_POINT, kwargs=given)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: The seed that determines this episode and all that follow. Unless `seeds` was
                given, this episode runs the scenario with exactly that seed.
            options: Gymnasium's options, of which this environment accepts none.

        Returns:
            The first observation, and a dict with the scenario's `seed`.
        """
        for name in options or ():
            raise unknown("option of reset", name, ())
        seed = None if seed is None else check_whole("seed", seed, least=0)
        super().reset(seed=seed)
        seed = self._scenario_seed(seed)
        # Warnings about the scenario come once, and not with every hall.
        with quietly(self.simulation is not None):
            fresh = Simulation(self.scenario.with_values(seed=seed), until=self._until)
        self.close()  # closing the old episode last keeps BLAS on one thread throughout
        self.simulation = fresh
        self._running = True
        if fresh.done:
            warn(
                "the episode has no slot, since until= or a process stops it at the start; "
                "its first step does nothing, and ends it"
            )
        return self._observe(fresh.state), {"seed": seed}

    def _scenario_seed(self, given: int | None) -> int:
        if self._seeds is None and given is not None and given in (self._stack or [given]):
            return given
        choices = self._seeds or self._stack
        if choices is None:
            return int(self.np_random.integers(*_DRAWN_SEEDS))
        return choices[self.np_random.integers(len(choices))]

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Simulate one slot. An invalid decision raises `RunError`, and changes nothing.

        Args:
            action: The agent's action, an element of `action_space`.

        Returns:
            The observation, the reward, `terminated`, `truncated` and a dict. At the end of an
            episode, the dict has the summary's `min_rate` and `mean_rate` in bit/s/Hz.
        """
        simulation = self.simulation
        if simulation is None or not self._running:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset()")
        reward = 0.0 if simulation.done else self._play(simulation, action)
        observation = self._observe(simulation.state)
        if not simulation.done:
            return observation, reward, False, False, {}
        self._running = False
        with quietly():  # an agent that explores would earn warnings in every episode
            summary = simulation.summary
        terminated = summary["status"] == "stopped"
        info = {key: summary[key] for key in ("min_rate", "mean_rate")}
        return observation, reward, terminated, not terminated, info

    def _play(self, simulation: Simulation, action: Any) -> float:
        """Simulate one slot, and return its reward."""
        state = simulation.state
        if self._act is None:
            decision = default_action(state, action, self._active)
        else:
            decision = self._act(state, action)
        if decision is None:  # `step(None)` would ask the scenario's own policy
            raise InputError("the action function must return a Decision, not None")
        try:
            delivered = simulation.step(decision)
        except BaseException:
            self._running = not simulation.done
            raise
        return float(self._reward(state, delivered, simulation.state))

    def close(self) -> None:
        """End the episode, if one is running."""
        self._running = False
        if self.simulation is not None:
            self.simulation.close()

    def as_policy(self, agent: Any) -> Policy:
        """Return a policy for runs and sweeps, in which a copy of the agent acts as it does here.

        Args:
            agent: A Stable-Baselines3 model, or any function from an observation to an action. A
                model acts deterministically, and keeps its recurrent state and the wrappers of its
                own environment, such as `VecNormalize`. A function gets this environment's
                observations.

        Example:
            >>> def charge_the_emptiest(observation):
            ...     return [1, *-observation[:12]]
            >>> env = netsim.gym.SchedulingEnv("site_files")
            >>> policy = env.as_policy(charge_the_emptiest)
            >>> netsim.run(env.scenario.with_values(policy=policy, slots=5)).summary["wpt_share"]
            1.0
        """
        if not holds(self, "as_policy", "reset", "step"):
            warn(
                f"a policy does not run the reset and step of {type(self).__name__}. If they "
                "change observations or actions, use observation= and action= for that"
            )
        check_actions(agent, self.action_space)
        return AgentPolicy(agent, self._observe, self._act, self._active, self.observation_space)


def _box(size: int) -> Box:
    return Box(-1.0, 1.0, (size,), np.float32)


def _check_own(functions: dict[str, Any], spaces: dict[str, Any]) -> None:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{name} must be a function, not {function!r}")
    for name, space in spaces.items():
        function = name.removesuffix("_space")
        if (functions[function] is None) != (space is None):
            raise InputError(
                f"{function}=... and {name}=... go together: "
                "the space describes what the function is for"
            )
        if space is not None and not isinstance(space, gymnasium.Space):
            raise InputError(f"{name} must be one of gymnasium.spaces, not {space!r}")


def _seeds_of_stack(scenario: Scenario) -> range | None:
    """Return the valid seeds if each seed picks a set-up from a stack of gains, or else None."""
    site = scenario.deployment
    if isinstance(site, MeasuredGains) and site.setup == "seed":
        return range(1, np.atleast_3d(site.gains).shape[2] + 1)
    return None


def _check_seeds(seeds: Any, stack: range | None) -> list[int]:
    given = seeds if isinstance(seeds, Iterable) else []
    listed = [check_whole("a seed", seed, least=0) for seed in given]
    if not listed:
        raise InputError(
            f"seeds must list the scenario's seeds, as in seeds=[1] or range(1, 11), not {seeds!r}"
        )
    for seed in listed:
        if stack is not None and seed not in stack:
            raise InputError(
                f"seeds= has {seed}, but the gains hold set-ups for the seeds 1 to {len(stack)}"
            )
    return listed


gymnasium.register(_ID, _ENTRY_POINT)
