"""A Gymnasium environment for training a scheduler by reinforcement learning.

Importing this package registers the environment as "netsim/Scheduling-v0".
"""

from importlib.util import find_spec

if find_spec("gymnasium") is None:
    raise ImportError("netsim.gym needs Gymnasium: pip install gymnasium", name="gymnasium")

from netsim.gym.defaults import (
    default_action,
    default_observation,
    default_reward,
    observation_with_ages,
)
from netsim.gym.environment import SchedulingEnv

__all__ = [
    "SchedulingEnv",
    "default_action",
    "default_observation",
    "default_reward",
    "observation_with_ages",
]
