"""A setting that maps names of the user's choice, such as wall materials, to numbers."""

import unicodedata
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, cast

from netsim._support.errors import InputError
from netsim.parameters.fields import SHIPPED, check_real, checked


class Lookup(Mapping[str, Any]):
    """An immutable dict. Each of its keys is a setting, and `--set` may add one."""

    def __init__(self, /, **values: Any) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


SHIPPED[Lookup.__name__] = cast(Any, Lookup)


def plain_key(name: str) -> str:
    """Return a name as a `Lookup` stores it, without a leading $, which descriptions reserve."""
    return name.strip().lstrip("$")


def folded(name: str) -> str:
    """Return a name in a form that ignores case, as CAD programs do when they compare layers."""
    return unicodedata.normalize("NFKC", plain_key(name)).casefold()


def check_lookup(named: Mapping[str, float], name: str, given: Any) -> Lookup:
    """Return a `Lookup` of non-negative numbers, from a dict or from text such as `{brick: 7}`.

    A value may also be a key of `named`, which stands for its number.
    """
    if isinstance(given, str) and given.startswith("{") and given.endswith("}"):
        given = dict(map(_typed_entry, filter(str.strip, given[1:-1].split(","))))
    if not isinstance(given, Mapping):
        raise InputError(f'{name} must be a dict such as {{"brick": 7}}, not {given!r}')
    values = {}
    for key, value in given.items():
        word = folded(value.strip("\"'")) if isinstance(value, str) else ""
        if named and word.isalpha() and word not in named:
            raise InputError(
                f"{name}[{key!r}] must be a finite number or one of {', '.join(named)}, "
                f"not {value!r}"
            )
        value = named.get(word, value)
        values[plain_key(str(key))] = check_real(f"{name}[{key!r}]", value)
    return Lookup(**values)


def _typed_entry(text: str) -> tuple[str, Any]:
    key, _, value = text.rpartition(":")
    key = key.strip().strip("\"'")
    try:
        return key, float(value)
    except ValueError:
        return key, value.strip()


def lookup(named: Mapping[str, float] | None = None) -> Any:
    """Declare a setting that is a dict of numbers by name, or None. See `check_lookup`."""
    return checked(None, partial(check_lookup, named or {}), reads=True, empty={})
