"""A user's own metrics: the names that they may have, and the values that they may take."""

import numbers
import reprlib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from netsim._support.arrays import native
from netsim._support.errors import InputError
from netsim.metrics.metric import DOWNLINK, SHARE, Metric, check_name
from netsim.metrics.shipped import BY_NAME, COLUMNS
from netsim.parameters.description import name_of
from netsim.units import split_unit

OWN_METRICS = "own_metrics"  # the summary's key for their declarations, by name
MOST_NAMES = 200
_LAMBDA = "<lambda>"
_LARGEST_WHOLE = 2**53  # a larger one is stored as a float

# The other keys of the summary, the other columns of `Result.sensors`, and those of sweeps' tables.
_TAKEN = (
    "format_version scenario policy seed complete status stop_reason slots slots_planned "
    "warmup_slots external_decisions link_choices measured_slots healthy health_reasons "
    "needed_duration_s on_time_target changes moves wall_s fingerprint fingerprint_without_packets "
    "held_slots warnings error own_metrics "
    "sensor sensor_class x_m y_m z_m start_x_m start_y_m start_z_m "
    "repeat folder runs"
)
_SHIPPED_NAMES = frozenset([*BY_NAME, *COLUMNS, *_TAKEN.split()])


def check_metrics(name: str, given: Any) -> tuple[Any, ...]:
    """Check a scenario's `metrics`, and return them as a tuple. A single metric is accepted."""
    if given is None:
        return ()
    items = tuple(given) if isinstance(given, list | tuple) else (given,)
    for each in items:
        if not (isinstance(each, Metric) or callable(each)):
            hint = "; on the command line, write FILE.py:NAME" if isinstance(each, str) else ""
            raise InputError(
                f"{name} must be a list of functions of the result or of Metrics, as in "
                f"metrics=[emptiest_j], but it has {each!r}{hint}"
            )
    return items


def declared(given: Iterable[Any], classes: Collection[str] = ()) -> list[Metric]:
    """Return a scenario's `metrics` as Metrics. A lambda is named after its position."""
    metrics: dict[str, Metric] = {}
    for place, each in enumerate(given, 1):
        if not isinstance(each, Metric):
            name = f"metric_{place}" if name_of(each) == _LAMBDA else name_of(each)
            each = Metric(name=name, function=each)
        check_new_name(each.name, metrics, classes)
        metrics[each.name] = each
    return list(metrics.values())


def check_new_name(name: Any, earlier: Collection[str], classes: Collection[str]) -> str:
    """Refuse a name that netsim, an `earlier` metric or one of these classes already uses."""
    name = check_name("a metric's name", name)
    owner, _, key = name.rpartition(".")
    stem = name.removesuffix("_ci").removesuffix("_runs")  # as a sweep names a mean's columns
    if name.removeprefix(DOWNLINK) in _SHIPPED_NAMES or key in BY_NAME or stem in BY_NAME:
        raise InputError(
            f"netsim's results already use the name {name!r}; give your metric another"
        )
    if name in earlier or stem in earlier:
        raise InputError(f"two metrics would have the name {name!r}; give one of them another")
    if name.partition(".")[0] in classes and owner:
        raise InputError(
            f"the name {name!r} is kept for a class's share of a metric; a metric with a value for "
            "each sensor gets that by itself"
        )
    if len(earlier) >= MOST_NAMES:
        raise InputError(
            f"the metric {name!r} is one too many, since a run has at most {MOST_NAMES} of your "
            "own. Keep slots and ids out of the names; a value may have one number for each sensor"
        )
    return name


def as_value(name: str, given: Any, sensors: int) -> Any:
    """Return a value as a number, or as an array with one for each sensor. NaN stands for none."""
    value = native(given)
    if isinstance(value, numbers.Integral) and abs(int(value)) < _LARGEST_WHOLE:
        return int(value)
    array = _as_array(value, sensors)
    if array.dtype.kind not in "biuf" or array.shape not in ((), (sensors,)):
        shown = f"an array of the shape {array.shape}"
        if array.dtype.kind not in "biuf":
            shown = " ".join(reprlib.repr(value).split())
        raise InputError(
            f"a value of {name} must be one number, or one for each of the {sensors} sensors, "
            f"not {shown}"
        )
    if np.isinf(array).any():
        raise InputError(f"a value of {name} is infinite, and only finite ones can be stored")
    return native(array.astype(float if array.dtype.kind == "f" else np.int64))


def _as_array(value: Any, sensors: int) -> np.ndarray:
    if isinstance(value, numbers.Real):
        return np.array(float(value))
    # A pandas Series that was sorted still knows its sensors by its index.
    if hasattr(value, "sort_index") and set(value.index) == set(range(sensors)):
        value = value.sort_index()
    if isinstance(value, list | tuple):
        value = [np.nan if each is None else each for each in value]
    try:
        return np.asarray(value)
    except ValueError:  # its rows differ in length
        return np.array(None)


def declaration(metric: Metric, name: str) -> dict[str, Any]:
    """Return what the summary says of one of the values that a metric has given."""
    label = metric.label
    if label and name != metric.name:
        label = f"{label}: {name}"
    return {
        "label": label,
        "unit": metric.unit,
        "function": metric.name if metric.function else None,
        "over_slots": None if metric.function else metric.over_slots or "mean",
        "over_sensors": metric.over_sensors,
    }


def declarations_in(summaries: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """Return the declarations of the user's own metrics in these runs, by their names."""
    return {name: it for each in summaries for name, it in each.get(OWN_METRICS, {}).items()}


def label_and_unit(key: str, declarations: Mapping[str, Any]) -> tuple[str, str] | None:
    """Return the label and the unit of a user's metric, for the network or for a class."""
    owner, _, name = ("", "", key) if key in declarations else key.partition(".")
    if name not in declarations:
        return None
    stem, ending = split_unit(name)
    unit = declarations[name]["unit"]
    if unit is None:
        unit = SHARE if name.endswith("_share") else ending or ""
    words = (stem if unit == ending else name).replace("_", " ").strip() or name
    label = declarations[name]["label"] or words[0].upper() + words[1:]
    return f"{label}, {owner}" if owner else label, unit
