"""The identity of a study: the settings, data and code that its stored runs must share."""

import contextlib
import copy
import dis
import functools
import hashlib
import inspect
import logging
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from netsim.parameters.description import describe, flatten
from netsim.parameters.fields import Params, is_shipped
from netsim.parameters.paths import settings
from netsim.records.layout import to_json
from netsim.scenario import Scenario
from netsim.sweep.libraries import package_of, version_of

_WRAPPED = ("fget", "func", "args", "keywords", "__func__", "__self__", "__wrapped__")
# From Python 3.14 on, these compute annotations, and reach the line on which their class starts.
_ANNOTATORS = ("__annotate__", "__annotate_func__")
# How far into other packages' objects to look, such as an interpolator and its table.
_LIBRARY_DEPTH = 3


def short_hash(value: Any) -> str:
    return hashlib.sha256(to_json(value)).hexdigest()[:12]


def identity(scenario: Scenario) -> dict[str, Any]:
    """Return every setting by its dotted path, with digests for arrays and for the user's code.

    The metrics are left out, since they do not change what happens in a run.
    """
    plain = copy.copy(scenario)
    vars(plain)["metrics"] = ()
    return {**flatten(describe(plain)), "the scenario's code": code_digest(plain)}


def is_of_metrics(key: str) -> bool:
    """Whether a dotted path leads to the scenario's metrics, or into them."""
    return key.partition(".")[0] == "metrics"


def code_digest(part: Any) -> str:
    """Return a hash of what the user's code in this part of a scenario does."""
    return short_hash(list(_behaviour(list(own_parts(part)), {}, 0)))


def own_parts(part: Any) -> Iterator[Any]:
    """Yield the outermost parts of a scenario that are neither netsim's own nor plain data."""
    if isinstance(part, tuple) or is_shipped(part):
        inside = part if isinstance(part, tuple) else settings(part).values()
        for inner in inside:
            yield from own_parts(inner)
    elif not (part is None or isinstance(part, str | int | float | range | np.ndarray)):
        yield part


def own_modules(part: Any) -> set[str]:
    """Return the names of the user's modules whose code this part of a scenario uses."""
    return {
        each.__name__ if inspect.ismodule(each) else each.__module__
        for each in _used(part)
        if _is_users(each)
    }


def library_versions(part: Any) -> dict[str, str]:
    """Return the versions of the libraries that the user's code in this part uses."""
    packages = sorted(set(filter(None, map(package_of, _used(part)))) - {"netsim"})
    versions = {package: version_of(package) for package in packages}
    return {package: version for package, version in versions.items() if version}


def _used(part: Any) -> list[Any]:
    """Return the functions, classes and modules that the user's code in this part reaches."""
    seen: dict[int, Any] = {}
    for _ in _behaviour(list(own_parts(part)), seen, 0):
        pass
    return [each for each in seen.values() if isinstance(each, FunctionType | type | ModuleType)]


def _is_users(code: Any) -> bool:
    return package_of(code) is None


def _behaviour(value: Any, seen: dict[int, Any], depth: int) -> Iterator[Any]:
    """Yield a description of what code does, with the data, globals and closures that it reads.

    Comments and line numbers do not count. `seen` gathers the visited objects by their ids, and
    `depth` counts the library objects that enclose this one.
    """
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield describe(value)
    elif isinstance(value, logging.Logger):
        return
    elif id(value) not in seen and depth <= _LIBRARY_DEPTH:
        seen[id(value)] = value  # kept alive, so that no other object gets its id
        contents, foreign = _contents(value)
        yield [type(value).__name__, len(contents)]
        for each in contents:
            yield from _behaviour(each, seen, depth + foreign)


def _contents(value: Any) -> tuple[list[Any], bool]:
    """Return what an object is made of, and whether it belongs to a library."""
    if isinstance(value, CodeType):
        return _instructions(value), False
    if isinstance(value, list | tuple):
        return list(value), False
    if isinstance(value, set | frozenset):
        return sorted(map(str, value)), False
    if isinstance(value, Mapping):
        return [each for pair in value.items() for each in pair], False
    if inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value):
        return _code(value) if _is_users(value) else [value.__name__], False
    if isinstance(value, np.ndarray):
        return value.tolist() if value.ndim else [value.item()], False
    if type(value).__module__.startswith("pandas") and hasattr(value, "to_csv"):
        return [value.to_csv()], False
    if inspect.isroutine(value) or isinstance(value, property | functools.partial):
        return [getattr(value, name, None) for name in ("__name__", *_WRAPPED)], False
    slots = [
        getattr(value, name, None)
        for kind in type(value).__mro__
        for name in vars(kind).get("__slots__", ())
        if kind is not Params
    ]
    attributes = getattr(value, "__dict__", {}).items()
    state = [*attributes, *slots]
    text = [] if state or " at 0x" in repr(value) else [repr(value)]
    return [type(value), *state, *text], not _is_users(type(value))


def _instructions(code: CodeType) -> list[Any]:
    """Return a code object's instructions, without the line number of a class in Python 3.13+."""
    steps = [(step.opname, step.argval) for step in dis.get_instructions(code)]
    stores_line = ("STORE_NAME", "__firstlineno__")
    if stores_line not in steps:
        return [code.co_code, *code.co_names, *code.co_consts]
    del steps[steps.index(stores_line) - 1]  # which loads the line's number
    return steps


def _code(value: Any) -> list[Any]:
    """Return the members of a user's module or class, or the code and data of a function."""
    if not inspect.isfunction(value):
        owners = filter(_is_users, value.__mro__) if inspect.isclass(value) else [value]
        return [
            member
            for owner in owners
            for name, member in vars(owner).items()
            if not name.startswith("__") or inspect.isfunction(member)
            if name not in _ANNOTATORS
        ]
    parts = [
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        *map(value.__globals__.get, _names(value.__code__)),
    ]
    for cell in value.__closure__ or ():
        with contextlib.suppress(ValueError):  # not assigned yet
            parts.append(cell.cell_contents)
    return parts


def _names(code: CodeType) -> list[str]:
    """Return the names that a code object uses, including those in its nested functions."""
    # A class's body reads its module's name, which is new each time that a scenario is loaded.
    names = [name for name in code.co_names if name != "__name__"]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _names(constant)
    return names
