"""Parts that go by a name, or that a user brings as an object or a function."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from netsim._support.errors import InputError
from netsim.parameters.answers import giving_floats
from netsim.parameters.description import name_of
from netsim.parameters.fields import Params, check_choice, checked
from netsim.parameters.paths import settings


class Part(Params):
    """The base of one kind of part. A plain function stands for a subclass's `__call__`."""

    def _delegate(self, *arguments: Any, method: str = "__call__") -> Any:
        if "_function" not in vars(self):
            raise NotImplementedError(f"{type(self).__name__} needs the method {method}")
        return getattr(vars(self)["_function"], method)(*arguments)


def resolve(value: Any, kind: type[Part], named: Mapping[str, Callable[[], Any]]) -> Any:
    """The `kind` of part that a `named_part` field's value stands for."""
    if isinstance(value, str):
        return named[value]()
    if isinstance(value, kind):
        return value
    part = kind()
    vars(part)["_function"] = value  # beside the fields, which are frozen
    return part


def shown_name(value: Any) -> str:
    """What results and messages call a `named_part` field's value."""
    return str(value) if isinstance(value, str) else name_of(value)


def check_part(
    name: str, value: Any, named: Mapping[str, Callable[[], Any]], words: Iterable[str] = ()
) -> Any:
    """A name stays a name, as results show it, unless its part has settings to change."""
    if isinstance(value, str):
        word = check_choice(name, value, (*words, *named))
        if word in named and settings(named[word]()):
            return named[word]()
        return value if value == word else word  # a subclass of str is kept
    if isinstance(value, type):
        raise InputError(f"{name} needs an instance, not a class: write {value.__name__}(...)")
    if not callable(value):
        raise InputError(
            f"{name} must be one of {', '.join((*words, *named))}, or a function, not {value!r}"
        )
    for word, kind in named.items():
        if type(value) is kind and not settings(value):
            return word
    return giving_floats(value)


def named_part(
    default: str | None, named: Mapping[str, Callable[[], Any]], words: tuple[str, ...] = ()
) -> Any:
    """A field for a name in `named`, one of the other `words`, or a user's own part."""
    return checked(default, lambda name, value: check_part(name, value, named, words), named=named)
