"""The parts of a policy's `State` that stay the same from slot to slot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.access import Access
from netsim.devices.control import Control
from netsim.devices.energy import Costs
from netsim.link import Link, LinkModel
from netsim.link.conditions import Conditions


@dataclass(eq=False)
class Context:
    """The parts that all of a run's `State`s share. `State` documents each as a property."""

    config: Link
    link: LinkModel
    conditions: Conditions
    costs: Costs
    packets: bool
    rng: np.random.Generator
    deadline_s: Floats
    queue_capacity_bits: Floats
    record: Callable[[str, Any], None]
    control: Control
    access: Access
    memory: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def recipes(self) -> Any:
        from netsim.solvers.reference import Recipes

        return Recipes()
