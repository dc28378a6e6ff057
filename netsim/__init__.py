"""A discrete-event simulator of wirelessly powered cell-free IoT networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "1.0.0"

# Loaded on first use, so that `netsim --help` does not wait for NumPy.
_HOMES = {
    "Battery": "devices",
    "Device": "devices",
    "InputError": "errors",
    "Link": "link",
    "NetsimWarning": "errors",
    "Network": "nodes.network",
    "Radio": "devices",
    "Result": "records.result",
    "RunError": "errors",
    "Scenario": "scenario",
    "evaluate_link": "probe",
    "load": "records.result",
    "load_scenario": "catalog",
    "rerun": "repeat",
    "run": "simulation",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from netsim.catalog import load_scenario as load_scenario
    from netsim.devices import Battery as Battery
    from netsim.devices import Device as Device
    from netsim.devices import Radio as Radio
    from netsim.errors import InputError as InputError
    from netsim.errors import NetsimWarning as NetsimWarning
    from netsim.errors import RunError as RunError
    from netsim.link import Link as Link
    from netsim.nodes.network import Network as Network
    from netsim.probe import evaluate_link as evaluate_link
    from netsim.records.result import Result as Result
    from netsim.records.result import load as load
    from netsim.repeat import rerun as rerun
    from netsim.scenario import Scenario as Scenario
    from netsim.simulation import run as run


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'netsim' has no attribute {name!r}")
    return getattr(import_module(f"netsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
