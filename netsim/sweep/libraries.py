"""Telling the user's own code from installed libraries, wherever those are installed."""

import functools
import importlib.machinery
import inspect
import platform
import sys
import sysconfig
from importlib import metadata
from pathlib import Path
from typing import Any

from netsim.records import manifest

_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()
_COMPILED = tuple(importlib.machinery.EXTENSION_SUFFIXES)


def versions() -> dict[str, str]:
    """Return the versions on which results depend. Python's patch release is not among them."""
    recorded = {name: version for name, version in manifest.versions().items() if name != "cpu"}
    return recorded | {"python": ".".join(platform.python_version_tuple()[:2])}


def package_of(code: Any) -> str | None:
    """Return the library of a function, a class or a module, or None if it is the user's own."""
    module = inspect.getmodule(code) if getattr(code, "__module__", None) != "__main__" else None
    if module is None:
        return None
    top = _top(module.__name__)
    file = getattr(module, "__file__", None)
    return top if top == "netsim" or file is None or _is_installed(top, file) else None


def _top(name: str) -> str:
    """Return the part of a module's or a file's name before the first dot."""
    return name.partition(".")[0]


def version_of(package: str) -> str | None:
    version = getattr(sys.modules.get(package), "__version__", None)
    return version if isinstance(version, str) and package not in sys.stdlib_module_names else None


@functools.cache
def _is_installed(top: str, file: str) -> bool:
    for path in {Path(file).absolute(), Path(file).resolve()}:
        if path.is_relative_to(_STANDARD) or {"site-packages", "dist-packages"} & set(path.parts):
            return True
        homes = [each.parent for each in (path, *path.parents) if _top(each.name) == top]
        if any(top in _installed_in(home) for home in homes):
            return True
    # A package with compiled parts cannot be sent to a worker, so the worker must have it.
    modules = [module for name, module in list(sys.modules.items()) if _top(name) == top]
    return any((getattr(each, "__file__", None) or "").endswith(_COMPILED) for each in modules)


@functools.cache
def _installed_in(folder: Path) -> set[str]:
    """Return the packages that an installer has recorded in a folder. A checkout has none."""
    packages = set()
    for distribution in metadata.distributions(path=[str(folder)]):
        record = distribution.read_text("RECORD") or ""
        packages |= {_top(line.partition("/")[0]) for line in record.splitlines()}
    return packages
