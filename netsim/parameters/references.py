"""Following the references between a user's objects, and redirecting them to copies.

`copy.deepcopy` does not copy a function, so a closure keeps referring to the originals of the
objects that it uses. This module treats a function's closure, defaults and globals as references
like any other.
"""

import contextlib
import copy
import dis
import functools
import os
import sys
import sysconfig
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from types import (
    BuiltinMethodType,
    CellType,
    CodeType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from netsim._support.errors import warn
from netsim.parameters.fields import Params

_ATOMS = (type(None), str, bytes, int, float, complex, range, ModuleType)
_LIBRARIES = (
    f"{Path(__file__).parent.parent}{os.sep}",
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    "<frozen",
)
Key = tuple[str, Any]  # the kind of a reference, and its name or place


def reachable(root: Any, ends: Collection[int] = ()) -> dict[int, Any]:
    """Return every object that can be reached from `root`, by id, without going past `ends`."""
    return _Graph(root, {}, ends).nodes


def redirected(root: Any, successors: Mapping[int, Any]) -> Any:
    """Return `root` with each reference to a replaced object redirected to its replacement.

    `successors` maps the id of each old object to its replacement. Every object that holds such a
    reference is copied, and all other objects are kept.
    """
    return _Graph(root, successors).copied(root) if successors else root


class _Graph:
    """The objects that can be reached from a root, and which of them need to be copied."""

    def __init__(self, root: Any, successors: Mapping[int, Any], ends: Collection[int] = ()):
        self.nodes: dict[int, Any] = {}
        self._successors = successors
        self._members: dict[int, dict[Key, Any]] = {}
        self._copies: dict[int, Any] = {}
        holders: dict[int, list[int]] = defaultdict(list)
        changed = []
        waiting = [root]
        while waiting:
            node = waiting.pop()
            if id(node) in self.nodes:
                continue
            self.nodes[id(node)] = node
            # Another scenario that the user's code reads is not part of this one.
            is_end = id(node) in ends or (type(node) is type(root) and node is not root)
            members = {} if is_end else dict(_references(node))
            self._members[id(node)] = members
            for member in members.values():
                latest = self._latest(member)
                if latest is not member:
                    changed.append(id(node))
                holders[id(latest)].append(id(node))
                waiting.append(latest)

        self._changed: set[int] = set()
        while changed:
            key = changed.pop()
            if key in self._changed:
                continue
            if _is_fixed(self.nodes[key]):
                self._warn_of(self.nodes[key])
                continue
            self._changed.add(key)
            changed += holders[key]

    def copied(self, node: Any) -> Any:
        node = self._latest(node)
        if id(node) not in self._changed:
            return node
        if id(node) not in self._copies:
            self._copy(node)
        return self._copies[id(node)]

    def _latest(self, node: Any) -> Any:
        while id(node) in self._successors:
            node = self._successors[id(node)]
        return node

    def _copy(self, node: Any) -> None:
        """Copy an object. A mutable one is registered before its members, which may refer to it."""
        if isinstance(node, FunctionType):
            self._copy_function(node)
        elif isinstance(node, tuple):
            items = [self.copied(item) for item in node]
            self._copies.setdefault(id(node), tuple.__new__(type(node), items))
        elif isinstance(node, MethodType):
            method = MethodType(self.copied(node.__func__), self.copied(node.__self__))
            self._copies.setdefault(id(node), method)
        elif isinstance(node, BuiltinMethodType):
            self._copies.setdefault(id(node), getattr(self.copied(node.__self__), node.__name__))
        else:
            twin: Any = CellType() if isinstance(node, CellType) else copy.copy(node)
            self._copies[id(node)] = twin
            if isinstance(node, functools.partial):
                parts = (node.func, node.args, dict(vars(node)))
                function, arguments, attributes = map(self.copied, parts)
                twin.__setstate__((function, arguments, self.copied(node.keywords), attributes))
            self._fill(twin, node)

    def _copy_function(self, function: Any) -> None:
        members = self._members[id(function)]
        # Its cells are made first, since a function cannot be given others later.
        cells = function.__closure__ or ()
        new_cells = [c for c in cells if id(c) in self._changed and id(c) not in self._copies]
        for cell in new_cells:
            self._copies[id(cell)] = CellType()
        closure = tuple(self._copies.get(id(cell), cell) for cell in cells)
        names = [name for kind, name in members if kind == "global"]
        moved = [name for name in names if self._moves(members["global", name])]
        space = _Globals(function.__globals__) if moved else function.__globals__
        twin = FunctionType(function.__code__, space, function.__name__, None, closure)
        for name in (*functools.WRAPPER_ASSIGNMENTS, "__defaults__", "__kwdefaults__"):
            setattr(twin, name, getattr(function, name))
        vars(twin).update(vars(function))
        self._copies[id(function)] = twin
        for cell in new_cells:
            self._fill(self._copies[id(cell)], cell)
        for name in moved:
            space[name] = self.copied(members["global", name])
        self._fill(twin, function)

    def _fill(self, twin: Any, node: Any) -> None:
        for (kind, name), member in self._members[id(node)].items():
            if kind == "item" and self._moves(member):
                twin[name] = self.copied(member)
            elif kind == "attribute" and (self._moves(member) or isinstance(node, CellType)):
                object.__setattr__(twin, name, self.copied(member))  # also if it is frozen

    def _moves(self, member: Any) -> bool:
        return id(member) in self._successors or id(member) in self._changed

    def _warn_of(self, node: Any) -> None:
        name = getattr(node, "__qualname__", type(node).__name__)
        warn(
            f"{name} reaches an object of the scenario in a way that a copy cannot follow, so it "
            "keeps the original, which the run does not use. Give a class that object as an "
            "attribute, and keep `global` statements out of a function that uses it"
        )


class _Globals(dict[str, Any]):
    """A live view of a module's globals, in which the names that are set here take precedence."""

    def __init__(self, module: dict[str, Any]) -> None:
        super().__init__({name: module[name] for name in module if name.startswith("__")})
        self._module = module

    def __missing__(self, name: str) -> Any:
        return self._module[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self._module

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401


def _is_fixed(node: Any) -> bool:
    """Return whether a copy would not behave as the object does.

    That holds for a class, a cached function, and a function that assigns to a global.
    """
    if isinstance(node, FunctionType):
        return bool(_globals_of(node.__code__, "STORE_GLOBAL"))
    return isinstance(node, type) or hasattr(type(node), "cache_info")


def _references(node: Any) -> Iterator[tuple[Key, Any]]:
    return ((key, value) for key, value in _contents(node) if not isinstance(value, _ATOMS))


def _contents(node: Any) -> Iterator[tuple[Key, Any]]:
    if isinstance(node, dict):
        yield from ((("item", key), value) for key, value in node.items())
    elif isinstance(node, list | tuple | deque):
        yield from ((("item", place), value) for place, value in enumerate(node))
    elif isinstance(node, FunctionType):
        yield from _used_by(node)
    elif isinstance(node, MethodType | BuiltinMethodType):
        yield ("part", "owner"), node.__self__
        yield ("part", "function"), getattr(node, "__func__", None)
    elif isinstance(node, functools.partial):
        yield from ((("part", name), getattr(node, name)) for name in ("func", "args", "keywords"))
    elif isinstance(node, CellType):
        with contextlib.suppress(ValueError):  # it may be empty
            yield ("attribute", "cell_contents"), node.cell_contents
    elif isinstance(node, type):
        if _is_users(node):
            yield from ((("part", name), value) for name, value in vars(node).items())
            yield ("part", "bases"), node.__bases__
    elif callable(node) or isinstance(node, Params | SimpleNamespace) or _is_users(type(node)):
        yield ("part", "class"), type(node)
        yield from ((("attribute", name), value) for name, value in attributes(node).items())


def attributes(node: Any) -> dict[str, Any]:
    """Return an object's own attributes, from its `__dict__` and its slots."""
    found = dict(getattr(node, "__dict__", {}))
    for kind in type(node).__mro__:
        for name, member in vars(kind).items() if "__slots__" in vars(kind) else ():
            if isinstance(member, MemberDescriptorType) and hasattr(node, name):
                found[name] = getattr(node, name)
    return found


def _used_by(function: FunctionType) -> Iterator[tuple[Key, Any]]:
    yield ("attribute", "__defaults__"), function.__defaults__
    yield ("attribute", "__kwdefaults__"), function.__kwdefaults__
    yield from ((("attribute", name), value) for name, value in vars(function).items())
    yield from ((("cell", place), cell) for place, cell in enumerate(function.__closure__ or ()))
    if not function.__code__.co_filename.startswith(_LIBRARIES):
        for name in _globals_of(function.__code__, "LOAD_GLOBAL"):
            yield ("global", name), function.__globals__.get(name)


@functools.lru_cache(maxsize=1024)
def _globals_of(code: CodeType, operation: str) -> tuple[str, ...]:
    """Return the globals that code loads or stores, including those of its nested functions."""
    names = [each.argval for each in dis.get_instructions(code) if each.opname == operation]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names += _globals_of(constant, operation)
    return tuple(names)


def _is_users(kind: type) -> bool:
    """Return whether a class was defined by the user, and not by netsim or a library.

    A scenario file's module is removed once it has run, and a notebook's module has no file.
    """
    module = sys.modules.get(kind.__module__)
    if module is None or kind.__module__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return file is not None and not file.startswith(_LIBRARIES)
