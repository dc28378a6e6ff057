"""Replaying the wrappers of a model's training environment when the model runs as a policy.

A copy of each wrapper runs on a stub environment, which hands it the simulation's observations. A
frame stack or a user's own wrapper therefore does what it did in training, without any code here
that is specific to it.
"""

import contextlib
import copy
import io
import pickle
import re
from collections.abc import Iterator
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from netsim._support.errors import InputError

# These are skipped: they change neither observations nor actions, and some hold files open.
_ONLOOKERS = {
    "Monitor",
    "NormalizeReward",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "TimeLimit",
    "VecCheckNan",
    "VecMonitor",
}
_ADVICE = "build it into SchedulingEnv's observation= or action="


def copied(value: Any) -> Any:
    """Return an independent copy, by pickling, since PyTorch cannot deep-copy a network in use."""
    return cloudpickle.loads(cloudpickle.dumps(value))


class Stage:
    """One replayed wrapper. A run calls `first` once, and then `act` and `next` in turn."""

    name: str

    def first(self, observation: Any) -> Any:
        """Return the wrapper's output for an episode's first observation."""
        raise NotImplementedError

    def next(self, observation: Any) -> Any:
        """Return the wrapper's output for a later observation."""
        return self.first(observation)

    def act(self, action: Any) -> Any:
        """Return the action that the wrapper passes on towards the environment."""
        return action


class _Normaliser(Stage):
    """Stable-Baselines3's VecNormalize, with its statistics frozen at their present values."""

    def __init__(self, normaliser: Any) -> None:
        self.name = type(normaliser).__name__
        self._kind = type(normaliser)
        self._state = _own_state(normaliser)

    def first(self, observation: Any) -> Any:
        return _revived(self._kind, self._state).normalize_obs(observation)


def _own_state(wrapper: Any) -> dict[str, Any]:
    """Return a copy of a Stable-Baselines3 wrapper's attributes, without its environments."""
    return copied(vars(wrapper) | {"venv": None, "class_attributes": {}})


def _revived(kind: type, state: dict[str, Any]) -> Any:
    wrapper: Any = object.__new__(kind)
    vars(wrapper).update(state)
    return wrapper


class _Stub(gymnasium.Env):
    """A stand-in for the wrapped environment.

    A policy has no reward, so the stub returns NaN, which exposes any wrapper that uses the reward.
    """

    def __init__(self, inner: Any) -> None:
        self.observation_space = copy.deepcopy(inner.observation_space)
        self.action_space = copy.deepcopy(inner.action_space)
        self.np_random = np.random.default_rng(0)
        self.observation: Any = None
        self.actions: list[Any] = []

    def reset(self, **_: Any) -> tuple[Any, dict[str, Any]]:  # type: ignore[override]
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        self.actions.append(action)
        return self.observation, np.nan, False, False, {}


class _GymWrapper(Stage):
    """A Gymnasium wrapper around a single environment."""

    def __init__(self, wrapper: gymnasium.Wrapper) -> None:
        self.name = type(wrapper).__name__
        self._stub = _Stub(wrapper.env)
        self._wrapper = _copied_round(wrapper, self._stub)
        if hasattr(self._wrapper, "update_running_mean"):
            self._wrapper.update_running_mean = False

    def first(self, observation: Any) -> Any:
        self._stub.observation = observation
        return self._wrapper.reset()[0]

    def act(self, action: Any) -> Any:
        self._given = action
        is_mapped = isinstance(self._wrapper, gymnasium.ActionWrapper)
        self._passed = self._wrapper.action(action) if is_mapped else action
        return self._passed

    def next(self, observation: Any) -> Any:
        # The wrapper's step needs both the last action and this observation, so it runs only now.
        self._stub.observation = observation
        self._stub.actions = []
        with self._mapping_once():
            wrapped = self._wrapper.step(self._given)[0]
        if not _same(self._stub.actions, [self._passed]):
            raise InputError("its step changes or repeats the action")
        return wrapped

    @contextlib.contextmanager
    def _mapping_once(self) -> Iterator[None]:
        """Reuse the action that `act` mapped, since a stateful wrapper must not map it twice."""
        if not isinstance(self._wrapper, gymnasium.ActionWrapper):
            yield
            return
        wrapper: Any = self._wrapper
        mapping = wrapper.action
        wrapper.action = lambda action: self._passed if action is self._given else mapping(action)
        try:
            yield
        finally:
            wrapper.action = mapping


def _copied_round(wrapper: gymnasium.Wrapper, stub: _Stub) -> Any:
    """Return a copy of the wrapper in which every reference to its environment is the stub."""

    class Writer(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return "inner" if value is wrapper.env else None

    class Reader(pickle.Unpickler):
        def persistent_load(self, _: Any) -> _Stub:
            return stub

    data = io.BytesIO()
    Writer(data).dump(wrapper)
    return Reader(io.BytesIO(data.getvalue())).load()


def _same(first: Any, second: Any) -> bool:
    try:
        np.testing.assert_equal(first, second)  # which looks inside dicts and tuples
    except AssertionError:
        return False
    return True


class _VecStub:
    """A stand-in for a vectorised environment, whose copies all return the same observation."""

    def __init__(self, inner: Any) -> None:
        self.num_envs = inner.num_envs
        self.observation_space = copy.deepcopy(inner.observation_space)
        self.action_space = copy.deepcopy(inner.action_space)
        self.observations: Any = None
        self.actions: Any = None

    def reset(self) -> Any:
        return self.observations

    def step_async(self, actions: Any) -> None:
        self.actions = actions

    def step_wait(self) -> tuple[Any, Any, Any, list[dict[str, Any]]]:
        count = self.num_envs
        infos: list[dict[str, Any]] = [{} for _ in range(count)]
        return self.observations, np.full(count, np.nan), np.zeros(count, bool), infos


class _VecWrapper(Stage):
    """A Stable-Baselines3 wrapper around a vectorised environment, such as VecFrameStack."""

    def __init__(self, wrapper: Any) -> None:
        self.name = type(wrapper).__name__
        self._stub = _VecStub(wrapper.venv)
        self._kind = type(wrapper)
        self._state = _own_state(wrapper)

    def first(self, observation: Any) -> Any:
        self._wrapper = _revived(self._kind, self._state | {"venv": self._stub})
        self._stub.observations = self._for_all(self._stub.observation_space, observation)
        return self._of_first(self._wrapper.observation_space, self._wrapper.reset())

    def act(self, action: Any) -> Any:
        self._wrapper.step_async(self._for_all(self._wrapper.action_space, action))
        return self._of_first(self._stub.action_space, self._stub.actions)

    def next(self, observation: Any) -> Any:
        self._stub.observations = self._for_all(self._stub.observation_space, observation)
        return self._of_first(self._wrapper.observation_space, self._wrapper.step_wait()[0])

    def _for_all(self, space: gymnasium.Space, value: Any) -> Any:
        count = self._stub.num_envs
        batch: Any = create_empty_array(space, count)
        return concatenate(space, [value] * count, batch)

    def _of_first(self, space: gymnasium.Space, batch: Any) -> Any:
        return copy.deepcopy(next(iterate(batch_space(space, self._stub.num_envs), batch)))


def stages_of(model: Any) -> list[Stage]:
    """Return a `Stage` for each wrapper of a model's own environment, the innermost first."""
    wrappers = list(_wrappers(model.get_env())) if hasattr(model, "get_env") else []
    normaliser = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if normaliser is not None and normaliser not in wrappers:
        wrappers.insert(0, normaliser)
    stages: list[Stage] = []
    for wrapper in wrappers:
        if type(wrapper).__name__ in _ONLOOKERS or isinstance(wrapper, gymnasium.RewardWrapper):
            continue
        try:
            stages.insert(0, _stage(wrapper))
        except Exception as error:
            raise cannot_replay(type(wrapper).__name__, error) from error
    return stages


def _stage(wrapper: Any) -> Stage:
    if isinstance(wrapper, gymnasium.Wrapper):
        return _GymWrapper(wrapper)
    if hasattr(type(wrapper), "normalize_obs"):
        return _Normaliser(wrapper)
    return _VecWrapper(wrapper)


def _wrappers(env: Any) -> Iterator[Any]:
    """Yield the wrappers of an environment, the outermost first."""
    while "venv" in getattr(env, "__dict__", {}):
        yield env
        env = env.venv
    if hasattr(env, "envs"):
        env = env.envs[0]
    elif hasattr(env, "env_method"):
        # These wrappers are in other processes, so only their names can be read, each after a "<".
        names = re.findall(r"<(\w+)(?=<)", env.env_method("__str__", indices=0)[0])[:-1]
        hidden = [name for name in names if name not in _ONLOOKERS]
        if hidden:
            raise InputError(
                f"the wrapper {hidden[0]} is in another process, so a policy cannot use it; "
                "give the model a DummyVecEnv with the same wrappers"
            )
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


def cannot_replay(name: str, why: Any) -> InputError:
    return InputError(f"a policy cannot use the wrapper {name} ({why}); {_ADVICE}")
