"""Reading and changing the settings of any scenario part by dotted path.

An item of a tuple is addressed by its `name`, as in `classes.alarm.traffic.rate_hz`.
"""

import copy
import dataclasses
import functools
import inspect
import math
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from netsim._support.errors import InputError, unknown
from netsim._support.signatures import signature
from netsim.parameters.fields import Params, changed_copy
from netsim.parameters.lookup import Lookup
from netsim.units import parse_quantity

_DEEPEST = 6  # steps of a listed path, since a user's objects may refer to each other in a circle
_WORDS = {"true": True, "false": False, "none": None}
_ITEM = re.compile(r"(?:\[[^\]]*\]|[^,])+")  # one item of a list, which may itself be a list
_RANGE = re.compile(r"range\((\s*-?\d+\s*(?:,\s*-?\d+\s*){0,2})\)")


def settings(part: Any) -> dict[str, Any]:
    """Return a part's own settings by name.

    They are a dataclass's fields, a function's keyword defaults, a callable object's public
    attributes, a `Lookup`'s entries, or a tuple's items if each has a name.
    """
    if isinstance(part, Lookup):
        return dict(part)
    if isinstance(part, tuple):
        return by_name(part, [settings(item).get("name") for item in part])
    if dataclasses.is_dataclass(part):
        fields = dataclasses.fields(part)
        values = {field.name: getattr(part, field.name) for field in fields if field.init}
    elif is_function(part):
        arguments = signature(part).parameters.values()
        values = {each.name: each.default for each in arguments if each.default is not each.empty}
    elif callable(part) and not inspect.isroutine(part):
        members = {**vars(type(part)), **getattr(part, "__dict__", {})}
        values = {name: value for name, value in members.items() if not hasattr(value, "__get__")}
    else:
        values = {}
    return {name: value for name, value in values.items() if not name.startswith("_")}


def by_name(items: Sequence[Any], names: Sequence[Any]) -> dict[str, Any]:
    """Return the items by name, or an empty dict if the names cannot be steps of a dotted path."""
    if not all(isinstance(name, str) and name and "." not in name for name in names):
        return {}
    if len(set(names)) < len(names):
        return {}
    return dict(zip(names, items, strict=True))


def is_function(part: Any) -> bool:
    return inspect.isfunction(part) or isinstance(part, functools.partial)


def paths(part: Any, prefix: str = "") -> list[str]:
    """Return the dotted path of every setting in a part, at any depth."""
    listed = []
    for name, value in settings(part).items():
        listed.append(prefix + name)
        if prefix.count(".") + 1 < _DEEPEST:
            listed += paths(value, f"{prefix}{name}.")
    return listed


def parse_value(key: str, text: str) -> Any:
    """Return the value that a user's typed text stands for.

    The text is a number, a quantity with a unit, a `[list]`, a `range(first, end)`, true, false,
    none or a word.
    """
    text = text.strip()
    if key == "name":
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if text.startswith("[") and text.endswith("]"):
        return tuple(parse_value(key, item) for item in _ITEM.findall(text[1:-1]) if item.strip())
    span = _RANGE.fullmatch(text)
    if span:
        try:
            return range(*map(int, span[1].split(",")))
        except ValueError:
            raise InputError(f"{key} cannot be {text}, whose step is 0") from None
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            pass
    quantity = parse_quantity(key, text)
    return text if quantity is None else quantity


def replace(part: Any, values: Mapping[str, Any]) -> Any:
    """Return a copy of `part` with some of its own settings changed."""
    if isinstance(part, tuple):
        return tuple({**settings(part), **values}.values())
    if isinstance(part, Lookup):
        return Lookup(**{**part, **values})
    if isinstance(part, Params):
        return changed_copy(part, values)
    if dataclasses.is_dataclass(part) and not isinstance(part, type):
        return dataclasses.replace(part, **values)
    if is_function(part):
        return functools.partial(part, **values)
    changed = copy.copy(part)
    for name, value in values.items():
        setattr(changed, name, value)
    return changed


def change(
    part: Any,
    values: Mapping[str, Any],
    prefix: str = "",
    replace: Callable[[Any, Mapping[str, Any]], Any] = replace,
) -> Any:
    """Return a copy of `part` with dotted paths set at once, so their order does not matter.

    Args:
        part: The part to change.
        values: The new values, by their paths within `part`.
        prefix: The path of `part` itself, with its last dot, for messages.
        replace: The function that makes the copy of each part that changes.
    """
    if isinstance(part, Lookup):  # which takes any key, and whose owner checks the values
        typed = {key: value for key, value in values.items() if isinstance(value, str)}
        parsed = {key: parse_value(prefix.rstrip("."), text) for key, text in typed.items()}
        return replace(part, {**values, **parsed})
    current = settings(part)
    own: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for path, value in values.items():
        name, dot, rest = path.partition(".")
        if name not in current:
            raise _unknown_key(part, prefix, path)
        if dot:
            nested.setdefault(name, {})[rest] = value
        else:
            own[name] = parse_value(prefix + name, value) if isinstance(value, str) else value
            _refuse_stray_text(part, prefix + name, current[name], own[name])

    for name in nested:
        child = own.get(name, current[name])
        as_changes = _field_metadata(part, name).get("as_changes")
        if as_changes:  # a part that may be a dict of changes, which its scenario applies
            child = own.get(name, as_changes(part, name))
            if child is None or isinstance(child, Mapping):
                own[name] = _updated(child or {}, nested[name])
                continue
        split = _field_metadata(part, name).get("split")
        if split:  # a value that is short for a part with some settings
            child, implied = split(child)
            nested[name] = implied | nested[name]
        child = _as_part(part, name, child, prefix + name, nested[name])
        own[name] = change(child, nested[name], f"{prefix}{name}.", replace)
    return replace(part, own) if own else part


def _updated(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """Merge two sets of changes, and drop earlier ones inside a part that a later one replaces."""
    replaced = tuple(f"{path}." for path in later)
    kept = {path: value for path, value in earlier.items() if not path.startswith(replaced)}
    return {**kept, **later}


def _field_metadata(part: Any, name: str) -> Mapping[str, Any]:
    field = getattr(part, "__dataclass_fields__", {}).get(name)
    return {} if field is None else field.metadata


def _as_part(owner: Any, name: str, value: Any, key: str, wanted: Mapping[str, Any]) -> Any:
    """Return the object that the setting `name` stands for, in which `wanted` will be set."""
    metadata = _field_metadata(owner, name)
    if value is None and metadata.get("named"):
        raise InputError(
            f"cannot set {key}.{next(iter(wanted))}: there is no {name}; "
            f"also set {key}={' or '.join(metadata['named'])}"
        )
    if metadata.get("reads") and (value is not None or "empty" in metadata):
        return metadata["check"](key, metadata["empty"] if value is None else value)
    if isinstance(value, list):
        return tuple(value)
    if isinstance(value, str) and metadata.get("named"):
        return metadata["check"](key, value)
    return value


def _unknown_key(part: Any, prefix: str, path: str) -> InputError:
    everything = paths(part, prefix)
    if not everything:
        state = "empty" if isinstance(part, tuple) and not part else repr(part)
        return InputError(
            f"cannot set {prefix}{path}: {prefix[:-1]} is {state}, which has no settings"
        )
    same_name = [each for each in everything if each.endswith(f".{path}")]
    return unknown("key", prefix + path, same_name or everything)


def _refuse_stray_text(part: Any, key: str, old: Any, new: Any) -> None:
    """Refuse text in place of a number in a user's own part, which has no checks of its own.

    A typing error would otherwise surface only in the middle of a run.
    """
    no_number = isinstance(new, str) or (isinstance(new, float) and math.isnan(new))
    if no_number and isinstance(old, int | float) and not isinstance(part, Params):
        raise InputError(f"{key} must be a number, not {new!r}")
