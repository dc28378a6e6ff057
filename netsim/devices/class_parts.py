"""Deriving a sensor class's traffic, battery and device from those of the scenario.

A class gives either a whole part, or a dict of changes to the scenario's part. The scenario turns
each dict into a whole part, so the engine and stored runs only see whole parts. The class remembers
which settings it changed, and takes all others again from any scenario that it is put in.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from netsim._support.errors import InputError
from netsim.parameters.description import describe, flatten
from netsim.parameters.fields import checked, left_at_defaults, part
from netsim.parameters.paths import change, replace, settings

PARTS = ("traffic", "downlink_traffic", "battery", "device")


class Merged(NamedTuple):
    """A part derived from the scenario's, with the paths of the settings that the class changed."""

    part: Any
    own_paths: tuple[str, ...]


def class_part(kind: type, named: Mapping[str, Callable[[], Any]] | None = None) -> Any:
    """Return a field that accepts a whole part of this `kind`, a dict of changes, or None."""
    check_whole_part = part(None, kind, named).metadata["check"]

    def check(name: str, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return check_whole_part(name, given)
        if not all(isinstance(path, str) for path in given):
            raise InputError(f"the keys of {name} must be the names of settings, not {given!r}")
        return dict(given)

    return checked(None, check, named=named, as_changes=as_changes)


def as_changes(sensor_class: Any, field: str) -> Any:
    """Return a class's part in the form that the user gave: whole, a dict of changes, or None."""
    held = getattr(sensor_class, field)
    merged = vars(sensor_class)["_merged"].get(field)
    if merged is None or merged.part is not held:
        return held
    # The values come from the part, where files have been read and names have become objects.
    return {path: _value_at(held, path) for path in merged.own_paths}


def _value_at(whole: Any, path: str) -> Any:
    return functools.reduce(lambda owner, name: settings(owner)[name], path.split("."), whole)


def with_whole_parts(sensor_class: Any, scenario: Any) -> Any:
    """Return the class with each dict of changes applied to the scenario's part."""
    merged = {}
    for field in PARTS:
        changes = as_changes(sensor_class, field)
        if isinstance(changes, dict):
            merged[field] = _merge(sensor_class, field, getattr(scenario, field), changes)
    if not merged:
        return sensor_class
    parts = {field: each.part for field, each in merged.items()}
    return dataclasses.replace(sensor_class, **parts, _merged=merged)


def _merge(sensor_class: Any, field: str, shared: Any, changes: dict[str, Any]) -> Merged:
    key = f"classes.{sensor_class.name}.{field}"
    if shared is None and changes:
        raise InputError(
            f"cannot set {key}.{next(iter(changes))}: the scenario has no {field}; "
            f"also set {key}=periodic, poisson or another kind"
        )
    if field == "battery":
        shared = _for_members(shared, sensor_class.sensors)
    try:
        whole = change(shared, changes, f"{key}.")
    except InputError as error:
        if key in str(error):
            raise
        raise InputError(f"in {key}: {error}") from error
    outermost = [path for path in changes if not any(path.startswith(f"{o}.") for o in changes)]
    return Merged(whole, tuple(outermost))


def _for_members(battery: Any, sensors: Any) -> Any:
    """Return the scenario's battery, with its per-sensor lists reduced to these sensors."""
    lists = {}
    for name in ("capacity_j", "initial_j"):
        charges_j = getattr(battery, name)
        if isinstance(charges_j, tuple):
            lists[name] = [charges_j[sensor] for sensor in sensors]
    return replace(battery, lists) if lists else battery


def dropped_settings(scenario: Any) -> Iterator[str]:
    """Yield a warning for each whole part of a class whose defaults replace scenario settings."""
    for each in scenario.classes:
        for field in PARTS:
            own = as_changes(each, field)
            shared = getattr(scenario, field)
            if own is None or shared is None or isinstance(own, dict):
                continue
            ours = describe(own)
            theirs = describe(shared)
            in_common = [name for name in left_at_defaults(own) if name in theirs]
            dropped = flatten(
                {name: ours[name] for name in in_common if ours[name] != theirs[name]}
            )
            if dropped:
                defaults = ", ".join(f"{name}={value}" for name, value in dropped.items())
                yield (
                    f"the class {each.name} has a whole {field} of its own, so its sensors do not "
                    f"take the scenario's settings but the defaults {defaults}. To change only "
                    f"some settings, give the class a dict of them, as in {field}={{...}}; or "
                    f"state these in its {type(own).__name__}, or with --set "
                    f"classes.{each.name}.{field}.KEY=VALUE"
                )
