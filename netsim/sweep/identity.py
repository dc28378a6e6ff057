"""What must stay the same for two runs to belong to one study."""

import functools
import hashlib
import inspect
import sysconfig
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

from netsim.describe import describe, flatten
from netsim.records.layout import to_json
from netsim.scenario import Scenario
from netsim.settings import settings

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def short_hash(value: Any) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else to_json(value)).hexdigest()[:12]


def identity(scenario: Scenario) -> dict[str, Any]:
    """Every setting by path, with digests for arrays and for the user's code."""
    return {**flatten(describe(scenario)), "the scenario's code": short_hash(list(_marks(scenario, set())))}


def own_code(part: Any, depth: int = 0) -> Iterator[Any]:
    """The functions and classes in a scenario that are the user's."""
    code = part.func if isinstance(part, functools.partial) else part if inspect.isfunction(part) else type(part)
    if _is_users(code):
        yield code
    for inner in (part if isinstance(part, tuple) else settings(part).values()) if depth < 8 else ():
        yield from own_code(inner, depth + 1)


def _is_users(code: Any) -> bool:
    module = inspect.getmodule(code) if getattr(code, "__module__", None) != "__main__" else None
    name = getattr(module, "__name__", "").partition(".")[0]
    file = getattr(module, "__file__", None) or _LIBRARIES[0]
    return module is None or (name != "netsim" and not file.startswith(_LIBRARIES))


def _marks(scenario: Scenario, seen: set[int]) -> Iterator[Any]:
    for code in own_code(scenario):
        yield from _behaviour(code, seen)


def _behaviour(value: Any, seen: set[int]) -> Iterator[Any]:
    """What code does, with the globals and closures that it reads. Comments and line numbers do not count."""
    if value is None or isinstance(value, str | int | float | np.ndarray | np.generic):
        yield describe(value)
        return
    if id(value) in seen:
        return
    seen.add(id(value))
    inner: Any = ()
    if isinstance(value, CodeType):
        yield [value.co_code.hex(), value.co_names]
        inner = value.co_consts
    elif isinstance(value, list | tuple):
        inner = value
    elif isinstance(value, set | frozenset):
        yield sorted(map(str, value))
    elif isinstance(value, dict):
        inner = [each for pair in value.items() for each in pair]
    elif isinstance(value, property | staticmethod | classmethod | functools.partial):
        inner = [getattr(value, name, None) for name in ("fget", "__func__", "func", "args", "keywords")]
    elif inspect.ismodule(value):
        inner = [v for k, v in vars(value).items() if not k.startswith("__")] if _is_users(value) else ()
    elif inspect.isfunction(value):
        if _is_users(value):
            used = [value.__globals__.get(name) for name in _names(value.__code__)]
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            inner = [value.__code__, value.__defaults__, value.__kwdefaults__, *used, *cells]
    elif inspect.isclass(value):
        own = [vars(kind) for kind in value.__mro__ if _is_users(kind)]
        inner = [v for members in own for k, v in members.items() if k[:2] != "__" or k in ("__call__", "__init__")]
    elif hasattr(value, "to_numpy"):  # a pandas table
        inner = [value.to_numpy()]
    else:
        yield describe(value)
        inner = [type(value), *(vars(value).values() if _is_users(type(value)) and hasattr(value, "__dict__") else ())]
    for each in inner:
        yield from _behaviour(each, seen)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))]
