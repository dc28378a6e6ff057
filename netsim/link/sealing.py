"""Read-only protection for the objects that the medium and a policy share.

Sharing them halves the link's work in a slot, because the medium usually needs the estimate that
the policy has just computed. Sealing keeps a policy from changing the outcome by accident.
"""

import inspect
from typing import Any, ClassVar, TypeVar

import numpy as np

from netsim._support.arrays import frozen


class Sealable:
    """An object whose public attributes and arrays become read-only when `seal` is called.

    A user's subclass can still set attributes of its own, and a copy is writable again.
    """

    _public: ClassVar[frozenset[str]] = frozenset()
    _sealed: frozenset[str] = frozenset()

    def __init_subclass__(cls) -> None:
        if cls.__module__.startswith("netsim."):
            names = (*vars(cls), *inspect.get_annotations(cls))
            cls._public = cls._public | {name for name in names if not name.startswith("_")}

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._sealed:
            raise self._refusal(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        if name in self._sealed:
            raise self._refusal(name)
        object.__delattr__(self, name)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_sealed"}

    def _refusal(self, name: str) -> AttributeError:
        return AttributeError(
            f"{name} is read-only, since what the medium delivers depends on it; work on a copy"
        )


_S = TypeVar("_S", bound=Sealable)


def seal(shared: _S) -> _S:
    """Make an object's public attributes and arrays read-only, and return the object."""
    state = vars(shared)
    if "_sealed" in state:
        return shared
    public = shared._public
    for name, value in state.items():
        if name in public and isinstance(value, np.ndarray):
            frozen(value)
    state["_sealed"] = public
    return shared


def protect_copies(memo: dict[int, Any]) -> None:
    """Make the copies in a `copy.deepcopy` memo read-only wherever their originals are."""
    for original in memo.get(id(memo), ()):  # where deepcopy keeps the originals
        if isinstance(original, np.ndarray) and not original.flags.writeable:
            memo[id(original)].setflags(write=False)
        elif isinstance(original, Sealable) and "_sealed" in vars(original):
            seal(memo[id(original)])
