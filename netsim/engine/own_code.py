"""Loading a user's object by a name such as `mine.py:careful`, and storing its code for reruns."""

import inspect
import re
import types
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsim._support.errors import InputError, blame, unknown
from netsim.catalog import execute_module, origin_with_files
from netsim.files.sources import Origin, Reading, also_beside, locate
from netsim.parameters.description import code_parts, describe, described_settings, rebuild
from netsim.parameters.paths import settings
from netsim.parameters.sharing import Edits
from netsim.records.folder import RunFolder
from netsim.scenario import Scenario, origin_of, with_origin

_NAME = re.compile(r"(.+\.py):(\w*)")
_MAIN = "_scenario.py"
# Stored runs hold this text, so `restore` must keep its name and its arguments.
_MAIN_TEXT = '''\
"""Written by netsim: this run's scenario, with the parts that were given by name."""

from netsim.engine.own_code import restore

scenario = restore(__file__, {base!r}, {parts!r})
'''


@dataclass(frozen=True, eq=False)
class OwnPart:
    """An object from a user's file. `origin` has that file, and the modules and data it read."""

    value: Any
    name: str
    origin: Origin


def load_named(key: str, value: Any, files: dict[Path, Any] | None = None) -> Any:
    """Load `FILE.py:NAME` as an OwnPart, and a [list] of them as a tuple. Leave other values.

    `files` gathers the files that were executed. Each is executed once for all the values that are
    loaded with it, so that the objects which its parts share stay shared.
    """
    files = {} if files is None else files
    if not isinstance(value, str) or key == "name":
        return value
    text = value.strip()
    if text.startswith("["):
        items = [each.strip() for each in text[1:-1].split(",")]
        if all(map(_NAME.fullmatch, items)):
            return tuple(load_named(key, each, files) for each in items)
    match = _NAME.fullmatch(text)
    if match:
        file, name = match.groups()
        path = locate(file)
        if path.resolve() not in files:
            reading = Reading(path.parent)
            module, helpers = execute_module(path, reading, "the file")
            files[path.resolve()] = module, origin_with_files(path, reading, helpers)
        module, origin = files[path.resolve()]
        return OwnPart(_member(module, name, file), name, origin)
    if value.endswith(".py"):
        raise InputError(f"{key}={value} names a file but nothing in it; write {value}:NAME")
    return value


def value_of(loaded: Any) -> Any:
    """Return the plain object for a value that `load_named` returned."""
    if isinstance(loaded, OwnPart):
        return loaded.value
    return tuple(map(value_of, loaded)) if _parts(loaded) else loaded


def with_own_code(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """Call `scenario.with_values(values)`, executing the file of each value `FILE.py:NAME`."""
    files: dict[Path, Any] = {}
    with also_beside(origin_of(scenario)):
        loaded = {key: load_named(key, value, files) for key, value in values.items()}
    changed = scenario.with_values({key: value_of(value) for key, value in loaded.items()})
    named = {key: value for key, value in loaded.items() if _parts(value)}
    if not named:
        return changed
    base = origin_of(scenario)
    from_files = list(named)
    if base and base.files:
        from_files += code_parts(describe(scenario))
    for path in code_parts(describe(changed)):
        places = (path, re.sub(r"^classes\.[^.]+\.", "", path))  # a class may take over the code
        if not any(f"{place}.".startswith(f"{key}.") for key in from_files for place in places):
            return with_origin(changed, None)  # this code cannot be stored, so there is no rerun
    return with_origin(changed, _Bundle().of(base, named))


def _parts(loaded: Any) -> list[OwnPart]:
    items = loaded if isinstance(loaded, tuple) else [loaded]
    return [each for each in items if isinstance(each, OwnPart)]


def _member(module: types.ModuleType, name: str, file: str) -> Any:
    """Return a module's member of this name. A class is instantiated without arguments."""
    if not hasattr(module, name):
        defined = [
            key
            for key, each in vars(module).items()
            if getattr(each, "__module__", None) == module.__name__
        ]
        raise unknown(f"name in {file}", name, defined)
    member = getattr(module, name)
    try:
        return member() if inspect.isclass(member) else member
    except Exception as error:
        raise InputError(
            f"{file}:{name} is a class that cannot be made with no arguments: {blame(error)}"
        ) from error


class _Bundle:
    """Collects the user's files in one origin, with a main file that rebuilds the scenario."""

    def __init__(self) -> None:
        self._whole = Origin(_MAIN)
        self._modules: dict[int, str] = {}  # by the id of each origin that was taken in

    def of(self, base: Origin | None, named: Mapping[str, Any]) -> Origin:
        base_module = self._add(base) if base and base.files else None
        parts = {key: self._names(loaded) for key, loaded in named.items()}
        self._whole.files[_MAIN] = _MAIN_TEXT.format(base=base_module, parts=parts).encode()
        return self._whole

    def _names(self, loaded: Any) -> Any:
        if isinstance(loaded, OwnPart):
            return f"{self._add(loaded.origin)}:{loaded.name}"
        return [self._names(each) for each in loaded]

    def _add(self, origin: Origin) -> str:
        """Take in one origin's files, and return the module that its main file has become."""
        if id(origin) in self._modules:
            return self._modules[id(origin)]
        files = self._whole.files
        number = len(self._modules)
        main = Path(origin.main)
        module = f"_part{number}_" + re.sub(r"\W", "_", main.stem)
        self._modules[id(origin)] = module
        renamed = {main.name: f"{module}.py"}
        for written, file in origin.data_names.items():
            earlier = self._whole.data_names.get(written)
            if earlier in files and files[earlier] != origin.files[file]:
                raise InputError(
                    f"two of your files read different data by the name {written}; rename one"
                )
            renamed[file] = f"data/{number}-{Path(file).name}"
            self._whole.data_names[written] = renamed[file]
        for file, content in origin.files.items():
            if files.setdefault(renamed.get(file, file), content) != content:
                raise InputError(
                    f"two of your files import different modules by the name {file}; rename one"
                )
        return module


def restore(main: str, base: str | None, parts: Mapping[str, Any]) -> Scenario:
    """Rebuild a stored run's scenario from its settings and the modules beside `main`."""

    def find(names: Any) -> Any:
        if isinstance(names, list):
            return tuple(map(find, names))
        module, _, name = names.partition(":")
        return _member(__import__(module), name, module)

    run = RunFolder(Path(main).parent.parent)
    donor = __import__(base).scenario if base else None
    edits = Edits()
    for key in sorted(parts):
        donor = _graft(donor, run.manifest["parameters"], key.split("."), find(parts[key]), edits)
    return rebuild(run.manifest["parameters"], run.parameter_array, donor, edits=edits)


def _graft(donor: Any, data: Any, path: list[str], value: Any, edits: Edits) -> Any:
    """Return `donor`, whose description is `data`, with a value put at a dotted path."""
    if not path:
        return value
    name, *rest = path
    held = donor if isinstance(donor, dict) else settings(donor)
    changed = {name: _graft(held.get(name), described_settings(data)[name], rest, value, edits)}
    if isinstance(data, dict) and "$code" in data:
        return edits.replace(donor, changed)
    # A shipped part is not built yet, since its checks need the stored settings too.
    return held | changed
