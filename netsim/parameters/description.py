"""Converting a scenario to its description, which is plain data that a run stores, and back.

Reading a description never executes code. A shipped part is described as `{setting: ..., "$type":
class}`, a user's own part as `{setting: ..., "$code": name}`, a tuple as a list, and an array as
`{"array": digest, "shape": ...}`.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from netsim._support.arrays import digest, native
from netsim._support.errors import InputError
from netsim.parameters.fields import SHIPPED, Params, build_around, is_shipped
from netsim.parameters.paths import by_name, settings
from netsim.parameters.sharing import Edits
from netsim.parameters.stand_in import StandIn

ArrayOf = Callable[[str], np.ndarray]  # gives the stored array that has a digest

_DEEPEST = 8  # parts within parts, since a user's objects may refer to each other in a circle


def name_of(part: Any) -> str:
    """Return the name of a function, or of an object's class."""
    inner = part.func if isinstance(part, functools.partial) else part
    return str(getattr(inner, "__name__", type(inner).__name__))


def describe(part: Any, arrays: dict[str, np.ndarray] | None = None, depth: int = 0) -> Any:
    """Return a part's description, which can be written as JSON.

    Each array is replaced by its digest, and is added to `arrays` under that digest.
    """
    if isinstance(part, np.generic):
        part = native(part)
    if part is None or isinstance(part, bool | int | str):
        return part
    if isinstance(part, float) and math.isfinite(part):
        return part
    if isinstance(part, range):
        return {"start": part.start, "stop": part.stop, "step": part.step, "$type": "range"}
    if isinstance(part, np.ndarray) and part.dtype.kind in "biufc":
        key = digest(part)
        if arrays is not None:
            arrays[key] = part
        return {"array": key, "shape": list(part.shape)}
    mark = {"$type" if is_shipped(part) else "$code": name_of(part)}
    if depth >= _DEEPEST:
        return mark
    if isinstance(part, tuple):
        return [describe(item, arrays, depth + 1) for item in part]
    inner = {name: describe(value, arrays, depth + 1) for name, value in settings(part).items()}
    return inner | mark


def described_settings(data: Any) -> dict[str, Any]:
    """Return a part's settings by name, as `settings` does, but from the part's description."""
    if isinstance(data, list):
        return by_name(data, [described_settings(item).get("name") for item in data])
    if not isinstance(data, dict) or _is_array(data) or _is_range(data):
        return {}
    return {name: value for name, value in data.items() if not name.startswith("$")}


def _members(data: Any) -> dict[str, Any]:
    """Return everything in a description. A tuple's items are keyed by name or by position."""
    named = described_settings(data)
    if isinstance(data, list) and not named:
        return {str(place): item for place, item in enumerate(data)}
    return named


def code_parts(data: Any, path: str = "") -> Iterator[str]:
    """Yield the dotted path of each part that is a user's own code."""
    if isinstance(data, dict) and "$code" in data:
        yield path
        return
    for name, value in _members(data).items():
        yield from code_parts(value, f"{path}.{name}".lstrip("."))


def rebuild(data: Any, array: ArrayOf, donor: Any = None, edits: Edits | None = None) -> Any:
    """Return the part that `data` describes.

    A description holds no code, so each of the user's own parts is taken from the same path in
    `donor`. In place of a shipped part or of a tuple of named parts, `donor` may hold a dict of its
    settings. `edits` are the changes that were already made to `donor`.
    """
    edits = edits or Edits()
    return edits.followed(_rebuilt(data, array, donor, "scenario", edits))


def _rebuilt(
    data: Any, array: ArrayOf, donor: Any, path: str, edits: Edits, spare: Any = None
) -> Any:
    """Rebuild one part, and take from `spare` any code that `donor` lacks.

    For an item of a tuple, `spare` is the tuple's owner, because a sensor class inherits the
    scenario's own parts.
    """
    if not isinstance(data, list | dict) or _is_array(data) or _is_range(data):
        return _plain_value(data, array)
    code = data.get("$code") if isinstance(data, dict) else None
    if code is not None and name_of(donor) != code:
        donor = spare
    if code is not None and (donor is None or name_of(donor) != code):
        raise InputError(
            f"{path} is the user's own {code}, which the stored scenario file does not define"
        )
    members = _members(data)
    if isinstance(data, list) and not isinstance(donor, dict | tuple | None):
        donor = tuple(donor) if isinstance(donor, list) else (donor,)  # as a field may take them
    held = donor if isinstance(donor, dict) else settings(donor)
    if isinstance(donor, tuple) and len(donor) == len(members):
        held = dict(zip(members, donor, strict=True)) | held  # by place, where no name matches
    spares = spare if isinstance(spare, dict) else settings(spare)
    values = {}
    for name, member in members.items():
        inner_spare = spare if isinstance(data, list) else spares.get(name)
        if isinstance(member, list):
            inner_spare = held
        values[name] = _rebuilt(member, array, held.get(name), f"{path}.{name}", edits, inner_spare)
    if isinstance(data, list):
        return tuple(values.values())
    if code is None:
        return _shipped_class(data.get("$type"), path)(**values)
    changed = {
        name: value for name, value in values.items() if describe(held.get(name)) != data[name]
    }
    return edits.replace(donor, changed) if changed else donor


def rebuild_without_code(data: Any, array: ArrayOf, path: str) -> Any:
    """Return the part that `data` describes, with a `StandIn` for each of the user's own parts.

    A shipped part that holds a stand-in checks its other fields one by one, but skips the rules
    that involve several fields.

    Args:
        data: What `describe` made of the part.
        array: Gives the stored array that has a digest.
        path: The part's dotted path, by which messages name it.
    """
    if not isinstance(data, list | dict) or _is_array(data) or _is_range(data):
        return _plain_value(data, array)
    values = {
        name: rebuild_without_code(member, array, f"{path}.{name}")
        for name, member in _members(data).items()
    }
    if isinstance(data, list):
        return tuple(values.values())
    if "$code" in data:
        return StandIn(path, data["$code"], values)
    kind = _shipped_class(data.get("$type"), path)
    fields = getattr(kind, "__dataclass_fields__", values)  # a Lookup takes any name
    known = {name: value for name, value in values.items() if name in fields}
    with_code = [name for name in known if any(code_parts(data[name], name))]
    return build_around(kind, known, with_code) if with_code else kind(**known)


def _is_array(data: Any) -> bool:
    return isinstance(data, dict) and "array" in data and not {"$type", "$code"} & data.keys()


def _is_range(data: Any) -> bool:
    return isinstance(data, dict) and data.get("$type") == "range"


def _plain_value(data: Any, array: ArrayOf) -> Any:
    if _is_array(data):
        return array(data["array"])
    return _range(data) if _is_range(data) else data


def _range(data: Mapping[str, int]) -> range:
    return range(data["start"], data["stop"], data["step"])


def _shipped_class(name: Any, path: str) -> type[Params]:
    if name not in SHIPPED:
        raise InputError(
            f"{path} is a {name!r}, which this version of netsim does not have; upgrade netsim"
        )
    return SHIPPED[name]


def flatten(data: Any, prefix: str = "") -> dict[str, Any]:
    """Return the settings in a description by their dotted paths, with readable values."""
    flat: dict[str, Any] = {}
    for name, value in described_settings(data).items():
        flat[prefix + name] = _label(value)
        flat.update(flatten(value, f"{prefix}{name}."))
    return flat


def _label(data: Any) -> Any:
    if isinstance(data, list):
        return list(described_settings(data)) or [_label(item) for item in data]
    if _is_range(data):
        return repr(_range(data))
    if _is_array(data):
        return f"{'×'.join(map(str, data['shape']))} #{data['array']}"
    if isinstance(data, dict):
        return data.get("$type") or data.get("$code")
    return data
