"""A discrete-event simulator of wirelessly powered cell-free IoT networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.3.0"

# Loaded on first use, so that `netsim --help` does not wait for NumPy.
_HOMES = {
    "Battery": "devices",
    "Control": "devices.control",
    "Data": "files.data",
    "Delivered": "engine.delivered",
    "Device": "devices",
    "InputError": "_support.errors",
    "Limits": "deployment.exposure",
    "Link": "link",
    "Metric": "metrics.metric",
    "NetsimWarning": "_support.errors",
    "Network": "engine.nodes.network",
    "Radio": "devices",
    "Result": "records.result",
    "RunError": "_support.errors",
    "Scenario": "scenario",
    "SensorClass": "devices.classes",
    "Simulation": "engine.simulation",
    "check": "analysis.check.own_part",
    "evaluate_link": "engine.one_slot",
    "load": "records.result",
    "load_scenario": "catalog",
    "rerun": "engine.rerunning",
    "run": "engine.running",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from netsim import gym as gym
    from netsim._support.errors import InputError as InputError
    from netsim._support.errors import NetsimWarning as NetsimWarning
    from netsim._support.errors import RunError as RunError
    from netsim.analysis.check.own_part import check as check
    from netsim.catalog import load_scenario as load_scenario
    from netsim.deployment.exposure import Limits as Limits
    from netsim.devices import Battery as Battery
    from netsim.devices import Device as Device
    from netsim.devices import Radio as Radio
    from netsim.devices.classes import SensorClass as SensorClass
    from netsim.devices.control import Control as Control
    from netsim.engine.delivered import Delivered as Delivered
    from netsim.engine.nodes.network import Network as Network
    from netsim.engine.one_slot import evaluate_link as evaluate_link
    from netsim.engine.rerunning import rerun as rerun
    from netsim.engine.running import run as run
    from netsim.engine.simulation import Simulation as Simulation
    from netsim.files.data import Data as Data
    from netsim.link import Link as Link
    from netsim.metrics.metric import Metric as Metric
    from netsim.records.result import Result as Result
    from netsim.records.result import load as load
    from netsim.scenario import Scenario as Scenario


def __getattr__(name: str) -> Any:
    if name == "gym":  # not in __all__, since it needs an extra
        return import_module("netsim.gym")
    if name not in _HOMES:
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
    return getattr(import_module(f"netsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
