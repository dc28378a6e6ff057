"""The metrics that a user's functions compute from a result, and storing them in its folder."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim._support.errors import blame
from netsim.metrics import own
from netsim.metrics.metric import DOWNLINK, UPLINK, Metric, over_sensors
from netsim.metrics.own import OWN_METRICS
from netsim.records import layout
from netsim.records.result import Result, stored

_FAILED = " has no value, since its function failed: "


class Computed(NamedTuple):
    """A run's summary with the metrics in it, and the columns that its table of sensors gains."""

    summary: dict[str, Any]
    columns: dict[str, np.ndarray]
    failures: dict[str, str]  # by the metric's name; they are among the summary's warnings too


def compute(result: Result, metrics: Sequence[Metric]) -> Computed:
    """Call the metrics' functions. A metric whose function fails gets None and a warning.

    The new values replace earlier ones of the same names. No function sees another's values, so it
    makes no difference when a metric was added.
    """
    classes = stored(result).classes
    summary = _without(result.summary, [each.name for each in metrics], classes)
    declarations = summary.pop(OWN_METRICS, {})
    columns: dict[str, np.ndarray] = {}
    failures = {}
    for metric in metrics:
        if metric.needs_traffic and not stored(result).has_traffic:
            continue
        if metric.function is None:
            if metric.name in declarations:
                declarations[metric.name] = own.declaration(metric, metric.name)
            continue
        try:
            values, of_classes = _values(metric, result, declarations)
        except (Exception, SystemExit) as error:
            failures[metric.name] = layout.plain_data(_failed(metric.name) + blame(error))
            values = {} if metric.name in declarations else {metric.name: None}
            of_classes = {}
        for name, value in values.items():
            declarations[name] = own.declaration(metric, name)
            if not isinstance(value, np.ndarray):
                summary[name] = value
                continue
            columns[name] = value
            summary[name] = over_sensors(value, metric.over_sensors)
            for group, ids in classes.items():
                summary[f"{group}.{name}"] = over_sensors(value[ids], metric.over_sensors)
        summary.update(of_classes)
    summary["warnings"] += failures.values()
    if declarations:
        summary[OWN_METRICS] = declarations
    return Computed(summary, columns, failures)


def store(result: Result, metrics: Sequence[Metric]) -> Computed:
    """Compute the metrics of a run that has ended, and write them into its folder."""
    computed = compute(result, metrics)
    home = stored(result).home
    replaced = _computed_by(result.summary, [each.name for each in metrics])
    table = stored(result).read_csv("sensors.csv")
    if computed.columns or any(name in table for name in replaced):
        columns = {name: table[name] for name in table if name not in replaced}
        layout.write_table(home / "sensors.csv", columns | computed.columns)
    layout.write_json(home / layout.SUMMARY, computed.summary)
    return computed


def failures_in(summary: Mapping[str, Any]) -> list[str]:
    """Return those of a run's warnings that say that a metric's function failed."""
    return [text for text in summary["warnings"] if _FAILED in text]


def _failed(name: str) -> str:
    return f"the metric {name}{_FAILED}"


def _computed_by(summary: Mapping[str, Any], functions: Sequence[str] | None) -> list[str]:
    """Return the names of the values that these functions gave. None stands for all functions."""
    return [
        name
        for name, each in summary.get(OWN_METRICS, {}).items()
        if each["function"] and (functions is None or each["function"] in functions)
    ]


def _without(
    summary: Mapping[str, Any], functions: Sequence[str] | None, classes: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a copy of a summary without all that these functions added to it."""
    kept = copy.deepcopy(dict(summary))
    for name in _computed_by(summary, functions):
        del kept[OWN_METRICS][name]
        for key in (name, *(f"{group}.{name}" for group in classes)):
            kept.pop(key, None)
    failed = tuple(map(_failed, functions or ()))
    kept["warnings"] = [text for text in kept["warnings"] if not text.startswith(failed)]
    return kept


def _values(
    metric: Metric, result: Result, earlier: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a function's values by their names, and what it gave when called for each class."""
    classes = stored(result).classes
    values = {name: _value(name, each, result) for name, each in _call(metric, result).items()}
    names = list(earlier)
    for name in values:
        names.append(own.check_new_name(name, names, classes))
    single = [name for name, value in values.items() if not isinstance(value, np.ndarray)]
    of_classes = {}
    for group in classes if metric.by_class and single else ():
        theirs = _call(metric, result, group)
        for name in single:
            of_classes[f"{group}.{name}"] = _value(name, theirs.get(name), result)
    return values, of_classes


def _call(metric: Metric, result: Result, group: str | None = None) -> Mapping[str, Any]:
    assert metric.function is not None
    returned = metric.function(_view(result, group))
    return returned if isinstance(returned, Mapping) else {metric.name: returned}


def _value(name: str, given: Any, result: Result) -> Any:
    sensors = stored(result).manifest["sensors"]
    value = None if given is None else own.as_value(name, given, sensors)
    return None if isinstance(value, float) and np.isnan(value) else value


def _view(result: Result, group: str | None) -> Result:
    """Return the result, or one class's part of it, with tables that a function may change."""
    view = Result(stored(result))
    view.policy = result.policy
    view.memory = result.memory
    view.summary = _without(result.summary, None, stored(result).classes)
    sensors = result.sensors.drop(columns=_computed_by(result.summary, None), errors="ignore")
    if group is not None:
        sensors = sensors[sensors["sensor_class"] == group].copy()
        for direction, name in {UPLINK: "delays", DOWNLINK: "downlink_delays"}.items():
            if result.summary.get(f"{direction}packets_waiting") is not None:
                delays = stored(result).delays(direction)
                setattr(view, name, delays[delays["sensor_class"] == group].copy())
    view.sensors = sensors
    return view
