"""The declaration of a metric, which is the same for netsim's own and for a user's."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import native
from netsim._support.errors import InputError
from netsim._support.signatures import check_takes
from netsim._support.wording import is_text
from netsim.parameters.description import name_of
from netsim.parameters.fields import Params, checked, choice, flag

RATE = "bit/s/Hz"
SHARE = "share"  # from 0 to 1, and shown in percent
# The two directions of packets, as the prefixes of their metrics and columns.
UPLINK = ""
DOWNLINK = "downlink."
REDUCTIONS: dict[str, Callable[[Any], Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "min": np.min,
    "max": np.max,
}
# A name heads a column of a CSV file, and is an item of a list on the command line.
_NAME = re.compile(r'\w[^,;"]{0,79}(?<! )')


def check_name(what: str, name: Any) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or not name.isprintable():
        raise InputError(
            f"{what} must be text of up to 80 characters that begins with a letter or a digit, and "
            f"has no comma, semicolon or double quote, not {name!r}"
        )
    return str(name)


def _check_text(name: str, text: Any) -> str:
    if not isinstance(text, str) or not all(map(is_text, text)):
        raise InputError(f"{name} must be one line of text, not {text!r}")
    return text


def _check_function(name: str, function: Any) -> Any:
    if not callable(function) or isinstance(function, type):
        raise InputError(f"{name} must be a function of the result, not {function!r}")
    check_takes(f"the metric {name_of(function)}", function, "result")
    return function


class Metric(Params):
    """A number that a run measures, with its label, its unit and the way in which it is reduced.

    A scenario's `metrics` may hold plain functions, and `record` takes any new name. A `Metric` is
    for when their defaults do not suit.

    Args:
        name: Its key in the summary. By default that is the name of its function.
        function: It is given the `Result`, and returns one number, one for each sensor, or a dict
            of such by their names. None or NaN means that there is no value. Without a function,
            the metric is what a policy, a process or an access rule records under `name`.
        label: What plots and tables call it. By default its name is spelt out.
        unit: Its SI unit, or "share" for a number from 0 to 1 that is shown in percent. By default
            it is the unit that the name ends in, as in `emptiest_j`.
        over_slots: How recorded values are reduced: "mean" (the default), "sum", "min", "max" or
            "last".
        over_sensors: How a value for each sensor is reduced for the summary and for each class:
            "mean", "sum", "min" or "max". By default a function's values are averaged, and all
            sensors' recorded values are reduced together, as `over_slots` says.
        by_class: Whether a function that returns one number is also called for each class, with
            only that class's rows in the result's `sensors` and `delays`.
        needs_traffic: Whether runs without packets leave it out.
        meaning: A sentence that defines it, which is stored with the run.

    >>> def used_j(result):
    ...     return result.sensors["spent_j"] + result.sensors["drained_j"]
    >>> most = netsim.Metric(function=used_j, label="Most energy used", over_sensors="max")
    >>> result = netsim.run(netsim.Scenario(metrics=[most], slots=5))
    >>> bool(result.summary["used_j"] == result.sensors["used_j"].max())
    True
    """

    name: str = checked(None, check_name)
    function: Callable[[Any], Any] | None = checked(None, _check_function)
    label: str | None = checked(None, _check_text)
    unit: str | None = checked(None, _check_text)
    over_slots: str | None = choice(None, *REDUCTIONS, "last")
    over_sensors: str | None = choice(None, *REDUCTIONS)
    by_class: bool = flag(False)
    needs_traffic: bool = flag(False)
    meaning: str | None = checked(None, _check_text)

    def _check(self) -> None:
        if self.name is None and self.function is None:
            raise InputError("a Metric needs a function, or the name under which it is recorded")
        if self.name is None:
            self._put("name", name_of(self.function).strip("<>"))
        if self.function is not None and self.over_slots is not None:
            raise InputError(
                f"the metric {self.name} has a function, and over_slots is only for recorded values"
            )


def over_sensors(values: np.ndarray, how: str | None) -> Any:
    """Reduce the sensors' values, leaving out NaNs. Return None if no value is left."""
    known = values[~np.isnan(values)]
    return native(REDUCTIONS[how or "mean"](known)) if len(known) else None
