"""Running a trained agent as an ordinary policy."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium
import numpy as np

from netsim._support.arrays import digest
from netsim._support.errors import InputError, blame, warn
from netsim._support.signatures import signature
from netsim.engine.setup import as_bad_input
from netsim.gym.defaults import default_action
from netsim.gym.wrappers import Stage, cannot_replay, copied, stages_of
from netsim.policies import Decision, State

Observe = Callable[[State], Any]
Act = Callable[[State, Any], Decision]
_PROBES = 8  # the number of sample observations from which an agent's digest is computed
_GIVE_ITS_ENV = "Load it with its wrapped environment, as in PPO.load(path, env=...)"


class AgentPolicy:
    """A policy that asks a copy of a trained agent, through the wrappers of its training.

    The agent's memory, such as a recurrent state, is reset at the start of each run. The policy's
    settings are `active` and `digest`. The digest is a hash that tells agents apart in a run's
    record and in a resumed sweep.
    """

    def __init__(
        self,
        agent: Any,
        observe: Observe,
        act: Act | None,
        active: int | None,
        space: gymnasium.Space,
    ):
        self.active = active
        self._observe = observe
        self._act = act
        self._keeps_floor = act is None
        self._stages = stages_of(agent)
        self._episode: _Episode | None = None
        _warn_of_lost_statistics(agent, space)
        # A Stable-Baselines3 model holds its environments, which cannot be copied; its network
        # alone can predict.
        if hasattr(getattr(agent, "policy", None), "predict"):
            agent = agent.policy
        _check_agent(agent)
        with as_bad_input("copying the agent and trying it on an observation"):
            self._agent = copied(agent) if hasattr(agent, "predict") else copy.deepcopy(agent)
            self.digest = _behaviour(self._agent, self._stages, space)

    def __call__(self, state: State) -> Decision:
        if self._episode is None or state.slot == 0:
            self._episode = _Episode(self._agent, self._stages)
        action = self._episode.action(self._observe(state))
        if self._act is None:
            return default_action(state, action, self.active)
        return self._act(state, action)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_episode": None}


class _Episode:
    """One run of an agent. Observations pass outwards through its wrappers, and actions inwards."""

    def __init__(self, agent: Any, stages: list[Stage]) -> None:
        self._agent = agent
        self._stages = copied(stages)
        self._remembers = "state" in _arguments(agent)
        self._told_of_start = "episode_start" in _arguments(agent)
        self._memory: Any = None
        self._is_first = True
        self.seen: Any = None  # the last observation, as the agent got it

    def action(self, observation: Any) -> Any:
        for stage in self._stages:
            with _blamed(stage):
                observation = (stage.first if self._is_first else stage.next)(observation)
                if _has_nan(observation):
                    raise InputError("it gives NaN, as when it shows rewards, which no policy has")
        self.seen = observation
        action = _as_in_training(self._ask(observation))
        self._is_first = False
        for stage in reversed(self._stages):
            with _blamed(stage):
                action = stage.act(action)
        return action

    def _ask(self, observation: Any) -> Any:
        if not hasattr(self._agent, "predict"):
            return self._agent(observation)
        _check_shape(self._agent, observation)
        options: dict[str, Any] = {"deterministic": True}
        if self._remembers or self._memory is not None:
            options["state"] = self._memory
        if self._told_of_start:
            options["episode_start"] = np.array([self._is_first])
        action, *rest = self._agent.predict(observation, **options)
        self._memory = rest[0] if rest else None
        return action


def _as_in_training(action: Any) -> Any:
    """Return the action with each 0-dimensional array as a scalar, as it was in training."""
    if isinstance(action, dict):
        return {key: _as_in_training(each) for key, each in action.items()}
    if type(action) is tuple:
        return tuple(map(_as_in_training, action))
    return action[()] if isinstance(action, np.ndarray) and action.ndim == 0 else action


@contextlib.contextmanager
def _blamed(stage: Stage) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise cannot_replay(stage.name, blame(error)) from error


def _has_nan(observation: Any) -> bool:
    if isinstance(observation, dict | tuple):
        parts = observation.values() if isinstance(observation, dict) else observation
        return any(map(_has_nan, parts))
    return bool(np.any(observation != observation))


def _arguments(agent: Any) -> set[str]:
    """Return the names of the arguments of the agent's `predict` method."""
    if not hasattr(agent, "predict"):
        return set()
    return set(signature(agent.predict).parameters)


def _check_agent(agent: Any) -> None:
    if not callable(getattr(agent, "predict", agent)):
        raise InputError(
            f"an agent is a function of the observation, or has a method predict, unlike {agent!r}"
        )
    if "action_masks" in _arguments(agent):
        raise InputError(
            "this model was trained with action masks, which a policy cannot know; "
            "pass a function that calls predict(observation, action_masks=...)"
        )


def _check_shape(agent: Any, observation: Any) -> None:
    due = getattr(getattr(agent, "observation_space", None), "shape", None)
    if due is not None and np.shape(observation) != due:
        raise InputError(
            f"the model takes observations of the shape {due}, not {np.shape(observation)}: it "
            f"was trained on another network, or with wrappers. {_GIVE_ITS_ENV}"
        )


def check_actions(model: Any, space: gymnasium.Space) -> None:
    """Raise `InputError` if a model has lost the wrappers that mapped its actions to `space`."""
    has_lost_its_env = hasattr(model, "get_env") and model.get_env() is None
    own = getattr(model, "action_space", None)
    if has_lost_its_env and own is not None and own != space:
        raise InputError(
            f"the model gives actions from {own}, but this environment takes them from {space}: "
            f"it was trained on another network, or with wrappers. {_GIVE_ITS_ENV}"
        )


def _warn_of_lost_statistics(model: Any, space: gymnasium.Space) -> None:
    """Warn if a model was trained under VecNormalize but has been loaded without it.

    Stable-Baselines3 does not save VecNormalize with a model, but it saves the last raw
    observations, which show that it was used.
    """
    raw = getattr(model, "_last_original_obs", None)
    if raw is None or model.get_vec_normalize_env() is not None:
        return
    if hasattr(model, "replay_buffer"):  # such a model always keeps the raw observations
        last = model._last_obs
        if not isinstance(last, np.ndarray) or last[0].shape != space.shape or last[0] in space:
            return
    warn(
        "this model seems to have been trained under VecNormalize, but comes without it, and will "
        f"get raw observations. {_GIVE_ITS_ENV}"
    )


def _behaviour(agent: Any, stages: list[Stage], space: gymnasium.Space) -> str:
    """Return a hash that identifies the agent.

    It covers the agent's weights and its wrappers' output on sample observations. For an agent
    without weights, it covers the actions that it answers them with.
    """
    with contextlib.suppress(Exception):
        agent = copied(agent)  # so that a function's own memory is not filled with these trials
    episode = _Episode(agent, stages)
    space = copy.deepcopy(space)
    space.seed(0)
    answers = []
    seen = []
    for _ in range(_PROBES):
        answers.append(episode.action(space.sample()))
        seen.append(episode.seen)
    evidence: list[Any] = answers
    if hasattr(agent, "parameters_to_vector"):
        evidence = [digest(np.asarray(agent.parameters_to_vector())), *seen]
    with np.printoptions(threshold=10**9, precision=5):
        return digest(np.frombuffer(repr(evidence).encode(), np.uint8))
