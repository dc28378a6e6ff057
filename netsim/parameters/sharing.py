"""Copying a scenario so that the objects that its parts share are still shared in the copy."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from netsim._support.errors import warn
from netsim.parameters.fields import Params, is_shipped
from netsim.parameters.paths import change, is_function, replace, settings
from netsim.parameters.references import attributes, reachable, redirected

_DEEPEST = 6  # parts within parts, since a user's objects may refer to each other in a circle
_PLAIN = (type(None), str, int, float)


class Edits:
    """A record of the changes of settings that turn one scenario into another.

    Each change makes a copy of a part. `followed` then redirects everything that referred to the
    old part, such as a bound method or a closure, to that copy.
    """

    def __init__(self) -> None:
        # by the part's id: the part, and each copy of it with the settings that it changes
        self._edits: dict[int, tuple[Any, list[tuple[Any, Mapping[str, Any]]]]] = {}

    def replace(self, part: Any, values: Mapping[str, Any]) -> Any:
        """Return a changed copy of a part, as `paths.replace` does, and record the change."""
        changed = replace(part, values)
        if not isinstance(part, tuple) and not is_function(part):
            self._edits.setdefault(id(part), (part, []))[1].append((changed, values))
        return changed

    def followed(self, root: Any) -> Any:
        """Return the changed scenario `root`, in which the user's code refers to the new parts."""
        edits = [each for each in self._edits.values() if each[1][0][0] is not root]
        if not edits:
            return root
        direct = {id(each) for each in _direct_parts(root)}
        # netsim's own parts are plain values, so only the settings that held them are updated.
        values = {}
        for part, copies in edits:
            held = [changed for changed, _ in copies if id(changed) in direct]
            if is_shipped(part) and len(copies) == len(held) == 1 and id(part) not in direct:
                values[id(part)] = held[0]
        if values:
            root = self._with_values(root, values, 0)
            direct = {id(each) for each in _direct_parts(root)}

        successors: dict[int, Any] = {}
        for part, copies in self._edits.values():
            # A part that two settings hold, as in two sensor classes, can be changed in just one.
            versions = {id(part), *(id(changed) for changed, _ in copies)}
            if not is_shipped(part) and len(versions & direct) < 2:
                successors |= _successors(part, copies)
        return redirected(root, successors)

    def _with_values(self, part: Any, values: Mapping[int, Any], depth: int) -> Any:
        if id(part) in values:
            return values[id(part)]
        if depth == _DEEPEST:
            return part
        if type(part) is tuple:
            items = tuple(self._with_values(item, values, depth + 1) for item in part)
            return part if all(a is b for a, b in zip(items, part, strict=True)) else items
        changed = {}
        for name, value in settings(part).items():
            following = self._with_values(value, values, depth + 1)
            if following is not value:
                changed[name] = following
        return self.replace(part, changed) if changed else part


def with_settings(root: Any, values: Mapping[str, Any]) -> Any:
    """Return a copy of a scenario with these dotted paths set. Shared objects stay shared."""
    edits = Edits()
    return edits.followed(change(root, values, replace=edits.replace))


def _direct_parts(part: Any) -> Iterator[Any]:
    """Yield a part and all that netsim's own parts hold in it, without entering a user's part."""
    yield part
    if isinstance(part, tuple) or is_shipped(part):
        for inner in part if isinstance(part, tuple) else settings(part).values():
            if not isinstance(inner, _PLAIN):
                yield from _direct_parts(inner)


def _successors(part: Any, copies: list[tuple[Any, Mapping[str, Any]]]) -> dict[int, Any]:
    """Map a part and all its copies to one merged object, by id.

    The result is empty if the copies give one setting different values.
    """
    merged: dict[str, Any] = {}
    for _, values in copies:
        for name, value in values.items():
            earlier = merged.setdefault(name, value)
            if isinstance(value, _PLAIN) and earlier is not value and earlier != value:
                return {}
    latest = copies[0][0] if len(copies) == 1 else replace(part, merged)
    successors = {id(part): latest}
    successors |= {id(changed): latest for changed, _ in copies if changed is not latest}
    # A dataclass makes its other attributes anew, and the user's code may hold the old ones.
    made = attributes(latest)
    for name, old in attributes(part).items():
        new = made.get(name, old)
        is_state = not isinstance(old, (*_PLAIN, tuple)) and type(new) is type(old)
        if is_state and new is not old and name not in settings(part):
            successors[id(old)] = new
    return successors


def copy_for_a_run(scenario: Any) -> Any:
    """Return the scenario with fresh copies of its policy and processes, for a run to change.

    Any other part that referred to those objects, or to anything in them, refers to the copies.
    """
    memo: dict[int, Any] = {}
    policy, processes = copy.deepcopy((scenario.policy, scenario.processes), memo)
    fresh = copy.copy(scenario)
    vars(fresh).update(policy=policy, processes=processes)
    successors = {}
    for old in memo.get(id(memo), ()):  # where deepcopy keeps the originals
        is_constant = is_shipped(old) or (isinstance(old, np.ndarray) and not old.flags.writeable)
        if not is_constant and memo[id(old)] is not old:
            successors[id(old)] = memo[id(old)]
    if not (is_shipped(policy) and not processes):
        fresh = redirected(fresh, successors)
    vars(fresh)["_shared_by_sensors"] = _shared_with_access(fresh)
    return fresh


def shared_by_sensors(scenario: Any) -> dict[int, Any]:
    """Return, by id, the objects that the access rule shares with the rest of the run.

    Each sensor has its own copy of the rule, but these objects are not copied.
    """
    return vars(scenario).get("_shared_by_sensors", {})


def _shared_with_access(scenario: Any) -> dict[int, Any]:
    rule = scenario.access
    if is_shipped(rule):
        return {}
    others = copy.copy(scenario)
    vars(others).pop("_shared_by_sensors", None)
    vars(others)["access"] = None
    elsewhere = reachable(others, ends={id(rule)})
    if elsewhere.pop(id(rule), None) is not None and _can_change(rule):
        warn(
            "each sensor has its own copy of the access rule, so the part of the scenario that "
            "also refers to that rule does not reach them; keep what they share in an object that "
            "both refer to"
        )
    return {key: each for key, each in reachable(rule).items() if key in elsewhere}


def _can_change(rule: Any) -> bool:
    """Return whether a sensor's copy of the access rule can come to differ from the original."""
    if isinstance(rule, Params):
        return not all(isinstance(each, (*_PLAIN, tuple)) for each in vars(rule).values())
    return not is_function(rule) and not hasattr(rule, "__self__")
