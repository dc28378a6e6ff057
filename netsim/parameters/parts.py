"""Settings whose value is the name of a shipped part, or a user's own object or function."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from netsim._support.errors import InputError
from netsim.parameters.answers import giving_floats
from netsim.parameters.description import name_of
from netsim.parameters.fields import Params, check_choice, checked
from netsim.parameters.paths import settings


class Part(Params):
    """The base class of a replaceable part. A plain function can serve as its `__call__`."""

    def _delegate(self, *arguments: Any, method: str = "__call__") -> Any:
        if "_function" not in vars(self):
            raise NotImplementedError(f"{type(self).__name__} needs the method {method}")
        return getattr(vars(self)["_function"], method)(*arguments)


def resolve(value: Any, kind: type[Part], named: Mapping[str, Callable[[], Any]]) -> Any:
    """Return the instance of `kind` that the value of a `named_part` field stands for."""
    if isinstance(value, str):
        return named[value]()
    if isinstance(value, kind):
        return value
    part = kind()
    vars(part)["_function"] = value  # beside the fields, which are frozen
    return part


def shown_name(value: Any) -> str:
    """Return the name under which results and messages show the value of a `named_part` field."""
    return str(value) if isinstance(value, str) else name_of(value)


def check_part(
    name: str, value: Any, named: Mapping[str, Callable[[], Any]], words: Iterable[str] = ()
) -> Any:
    """Check the value of a `named_part` field, and return it in the form that is stored.

    A shipped part is stored by its name, unless it has settings that could be changed.
    """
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
    """Declare a setting that is a name in `named`, one of the `words`, or a user's own part."""
    return checked(default, lambda name, value: check_part(name, value, named, words), named=named)
