"""`Params`, the base class of every part of a scenario, and the kinds of checked field."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Collection, Mapping
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from netsim._support.arrays import native
from netsim._support.errors import InputError, unknown
from netsim.parameters.answers import giving_floats

REQUIRED: Any = dataclasses.MISSING
Check = Callable[[str, Any], Any]
# netsim's own parts, by the name under which runs store them
SHIPPED: dict[str, type["Params"]] = {}


@dataclass_transform(
    frozen_default=True, kw_only_default=True, field_specifiers=(dataclasses.field,)
)
class Params:
    """The base class for a part of a scenario whose settings are checked when it is built.

    A subclass becomes a frozen dataclass with keyword-only arguments. Each of its fields is a
    setting that `--set` and `--vary` can change. Declare a field with `real`, `positive`, `whole`,
    `choice` or `flag` to have its value checked.

    >>> class Mine(Params):
    ...     period: int = whole(4)
    >>> Mine(period=2)
    Mine(period=2)
    """

    # `_stated` names the fields that were given. As a slot, it stays out of `vars(part)`.
    __slots__ = ("__dict__", "__weakref__", "_stated")
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def __init_subclass__(cls) -> None:
        if "__init__" in vars(cls):
            raise InputError(
                f"{cls.__name__} is immutable; "
                "declare its parameters as fields, as in `rate_hz: float = 1`"
            )
        dataclasses.dataclass(frozen=True, kw_only=True, eq=False)(cls)
        if cls.__module__.startswith("netsim."):
            SHIPPED[cls.__name__] = cls

    def __new__(cls, *_: Any, **given: Any) -> Self:
        names = [field.name for field in dataclasses.fields(cls)]
        strangers = [name for name in given if name not in names]
        if strangers:
            public = [name for name in names if not name.startswith("_")]
            raise unknown(f"{cls.__name__} parameter", strangers[0], public)
        part = super().__new__(cls)
        object.__setattr__(part, "_stated", frozenset(given))
        return part

    def __setstate__(self, state: Any) -> None:
        """Restore a copy, whose slots Python would otherwise set as if they were not frozen."""
        for attributes in state if isinstance(state, tuple) else [state]:
            for name, value in (attributes or {}).items():
                self._put(name, value)

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            self._put(field.name, _passed(type(self), field, getattr(self, field.name)))
        self._check()

    def _check(self) -> None:
        """Check the rules that involve several fields. A subclass overrides this."""

    def _put(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        names = [field.name for field in dataclasses.fields(self) if field.compare]
        return all(_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash(type(self))


def _equal(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        are_floats = np.asarray(first).dtype.kind == np.asarray(second).dtype.kind == "f"
        return np.array_equal(first, second, equal_nan=are_floats)
    return bool(first == second)


def _passed(kind: type, field: dataclasses.Field[Any], value: Any) -> Any:
    """Check a field's value, and return it in the form that the part stores."""
    if "check" not in field.metadata or (value is None and field.metadata["optional"]):
        return value
    return field.metadata["check"](f"{kind.__name__}.{field.name}", value)


def left_at_defaults(part: Params) -> list[str]:
    """Return the names of the settings that were not given and still hold their defaults."""
    stated = getattr(part, "_stated", ())
    unstated = [field for field in dataclasses.fields(part) if field.name not in stated]
    return [field.name for field in unstated if _equal(getattr(part, field.name), field.default)]


def changed_copy(part: Params, values: Mapping[str, Any]) -> Any:
    """Return a copy of a part with new values, and remember which settings the user has given.

    `dataclasses.replace` alone would make every setting count as given.
    """
    changed = dataclasses.replace(part, **values)
    object.__setattr__(changed, "_stated", frozenset([*getattr(part, "_stated", ()), *values]))
    return changed


def is_shipped(part: Any) -> bool:
    """Return whether a part's class is one of netsim's own, and not a user's subclass of one."""
    return SHIPPED.get(type(part).__name__) is type(part)


def build_around(kind: type[Params], values: Mapping[str, Any], unchecked: Collection[str]) -> Any:
    """Build a part without checking the fields `unchecked` or the rules that involve several."""
    part = object.__new__(kind)
    for field in dataclasses.fields(kind):
        if field.name in values:
            value = values[field.name]
        elif field.default_factory is not dataclasses.MISSING:
            value = field.default_factory()
        else:
            value = field.default
        vars(part)[field.name] = value if field.name in unchecked else _passed(kind, field, value)
    return part


def checked(default: Any, check: Check, *, optional: bool = False, **extra: Any) -> Any:
    """Declare a field that stores what `check(name, value)` returns.

    With `reads=True`, the check turns a file or a dict into a part, whose own settings can be set
    by dotted path. If the field is None, such a path applies to the part that the check makes of
    `empty`.
    """
    metadata = {"check": check, "optional": optional or default is None, **extra}
    return dataclasses.field(default=default, metadata=metadata)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def check_real(
    name: str, value: Any, least: float = 0, most: float = math.inf, positive: bool = False
) -> float:
    """Return a value as a float, or refuse it if it is not a finite number within the bounds."""
    value = native(value)
    if not _is_number(value) or not -1e300 < value < 1e300:
        raise InputError(f"{name} must be a finite number, not {value!r}")
    number = float(value)
    if positive and number <= 0:
        raise InputError(f"{name} must be above 0, not {number:g}")
    if not least <= number <= most:
        bounds = f"at least {least:g}" if number < least else f"at most {most:g}"
        raise InputError(f"{name} must be {bounds}, not {number:g}")
    return number


def check_whole(name: str, value: Any, least: int = 1, most: int = 2**63 - 1) -> int:
    """Return a value as an int, or refuse it if it is not a whole number within the bounds."""
    value = native(value)
    if not _is_number(value) or value % 1 != 0:
        raise InputError(f"{name} must be a whole number, not {value!r}")
    number = int(value)
    if not least <= number <= most:
        bounds = f"at least {least}" if number < least else f"at most {most}"
        raise InputError(f"{name} must be {bounds}, not {number}")
    return number


def check_choice(name: str, value: Any, choices: tuple[str, ...]) -> str:
    """Return a word in lower case, or refuse it if it is not one of the choices."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise unknown(name, value, choices)
    return value.lower()


def real(default: Any, *, least: float = 0, most: float = math.inf) -> Any:
    """Declare a setting that is a finite number from `least` to `most`.

    Its value is `default` unless it is given. If `default` is None, the setting may be None.

    >>> class Mine(Params):
    ...     share: float = real(0.5, most=1)
    >>> Mine(share=2)
    Traceback (most recent call last):
    netsim.InputError: Mine.share must be at most 1, not 2
    """
    return checked(default, lambda name, value: check_real(name, value, least, most))


def positive(default: Any, *, most: float = math.inf) -> Any:
    """Declare a setting that is a finite number above 0 and up to `most`, with a `default`.

    >>> class Mine(Params):
    ...     step_m: float = positive(1.0)
    >>> Mine(step_m=0)
    Traceback (most recent call last):
    netsim.InputError: Mine.step_m must be above 0, not 0
    """
    return checked(default, lambda name, value: check_real(name, value, most=most, positive=True))


def whole(default: Any, *, least: int = 1, optional: bool = False) -> Any:
    """Declare a setting that is a whole number of `least` or more, with a `default`.

    If `optional` is true, the setting may also be None.

    >>> class Mine(Params):
    ...     period: int = whole(4)
    >>> Mine(period=3.0).period
    3
    """
    return checked(default, lambda name, value: check_whole(name, value, least), optional=optional)


def choice(default: str | None, *choices: str) -> Any:
    """Declare a setting that is one of the words in `choices`, with a `default`.

    Write the choices in lower case. A user may type them in any case.

    >>> class Mine(Params):
    ...     rule: str = choice("fair", "fair", "fast")
    >>> Mine(rule="Fast").rule
    'fast'
    """
    return checked(default, lambda name, value: check_choice(name, value, choices))


def flag(default: bool | None) -> Any:
    """Declare a setting that is true or false, with a `default`.

    >>> class Mine(Params):
    ...     careful: bool = flag(False)
    >>> Mine(careful=1).careful
    True
    """

    def check(name: str, value: Any) -> bool:
        if not isinstance(value, int | np.bool_) or value not in (0, 1):
            raise InputError(f"{name} must be true or false, not {value!r}")
        return bool(value)

    return checked(default, check)


def per_node(default: Any, **bounds: Any) -> Any:
    """Declare a setting that is one number for all sensors or APs, or a list with one for each.

    The `bounds` are those of `check_real`.
    """

    def check(name: str, value: Any) -> float | tuple[float, ...]:
        if isinstance(value, list | tuple | np.ndarray) and np.ndim(value) > 0:
            return tuple(check_real(f"{name}[{k}]", each, **bounds) for k, each in enumerate(value))
        return check_real(name, value, **bounds)

    return checked(default, check)


def part(
    default: Any, kind: type | None = None, named: Mapping[str, Callable[[], Any]] | None = None
) -> Any:
    """Declare a setting that is an instance of `kind`, or any callable if `kind` is None.

    The parts in `named` can also be given by their names.
    """

    def check(name: str, value: Any) -> Any:
        if named and isinstance(value, str):
            return named[check_choice(name, value, tuple(named))]()
        if isinstance(value, type):
            raise InputError(f"{name} needs an instance, not a class: write {value.__name__}(...)")
        if kind is None and not callable(value):
            raise InputError(f"{name} must be a function, not {value!r}")
        if kind is not None and not isinstance(value, kind):
            raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
        return giving_floats(value)

    return checked(default, check, named=named)
