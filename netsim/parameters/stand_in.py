"""Placeholders for a user's code in a stored run, which is opened without executing any code."""

from collections.abc import Mapping
from typing import Any, NoReturn

from netsim._support.errors import InputError
from netsim._support.wording import plain


class NeedsCode(InputError):
    """A `StandIn` was asked for more than its settings. The message names the part."""


class StandIn:
    """A placeholder for a user's function or object, of which a run stores the name and settings.

    The settings are its attributes. Calling it, or asking for any other attribute, raises
    `NeedsCode`. So a tool that depends on the code stops, and never goes on with a default instead.

    >>> harvester = StandIn("device.harvester", "diode", {"efficiency": 0.4})
    >>> harvester.efficiency, harvester
    (0.4, <device.harvester, the user's own diode>)
    """

    def __init__(self, path: str, name: str, settings: Mapping[str, Any]) -> None:
        public = {key: value for key, value in settings.items() if not key.startswith("_")}
        vars(self).update(public)
        self._path = path
        self.__name__ = name

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        return plain(f"{self._path}, the user's own {self.__name__}")

    def __call__(self, *_: Any, **__: Any) -> NoReturn:
        raise NeedsCode(f"{self}, is code that only `netsim rerun` executes")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Python's own protocols, such as copying
            raise AttributeError(name)
        return self()
