"""The distribution of the sensors' rates, with the rate that 95% of them reach."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import count, plain
from netsim.analysis.plotting.charts import Chart, Series, shape
from netsim.analysis.plotting.pools import Pools
from netsim.analysis.plotting.shown_run import sensor_groups
from netsim.records.result import Result

_MOST_STEPS = 2000  # the most points in one curve


def of_pools(pools: Pools) -> Chart:
    """Return a chart with a curve for the sensors' rates in each pool."""
    rates = [
        (pool.name, np.concatenate([run.sensors["rate"] for run in pool.runs]))
        for pool in pools.each
    ]
    return _chart(rates, pools.note("a curve"))


def of_full_buffers(pools: Pools) -> list[Chart]:
    """Return a chart for only the sensors with full buffers, or no chart if there are none.

    The rate of a sensor with packets mostly reflects its traffic, so it is left out.
    """
    rates = [
        (pool.name, np.concatenate([_full_buffers_rates(run) for run in pool.runs]))
        for pool in pools.each
    ]
    rates = [(name, values) for name, values in rates if len(values)]
    if not rates:
        return []
    chart = _chart(rates, pools.note("a curve"))
    return [replace(chart, title="Rates of the sensors with full buffers")]


def _full_buffers_rates(run: Result) -> Floats:
    ids = [sensor for kind in sensor_groups(run) if not kind.has_packets for sensor in kind.ids]
    return run.sensors["rate"].to_numpy()[ids]


def of_arrays(given: Mapping[Any, Any]) -> Chart:
    """Return a chart with a curve for each array of rates, named by its key."""
    if not given:
        raise InputError("there are no rates to draw")
    rates = [(plain(name), _checked(name, values)) for name, values in given.items()]
    sizes = {len(values) for _, values in rates}
    if len(sizes) == 1:
        return _chart(rates, f"Over {count(max(sizes), 'rate')} a curve")
    return _chart(rates, f"Over {min(sizes):,} to {max(sizes):,} rates a curve")


def _checked(name: Any, values: Any) -> Floats:
    """Return the values as one array of finite rates. Nested arrays may differ in length."""
    try:
        parts = values if isinstance(values, list | tuple) else [values]
        rates = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in parts])
    except (TypeError, ValueError):
        rates = np.empty(0)
    if not len(rates) or not np.isfinite(rates).all():
        raise InputError(f"the rates of {name!r} must be one or more finite numbers")
    return rates


def _chart(rates: list[tuple[str, Floats]], note: str) -> Chart:
    series = [_curve(name, values, index) for index, (name, values) in enumerate(rates)]
    ends = [min(each.x[0] for each in series), max(each.x[-1] for each in series)]
    series.append(Series("95%-likely rate", ends, [0.05, 0.05], None, "dotted"))
    title = "Distribution of the sensors' rates"
    return Chart(title, "Rate (bit/s/Hz)", "Share of sensors at or below", series, note)


def _curve(name: str, rates: Floats, index: int) -> Series:
    ordered = np.sort(rates)
    kept = np.linspace(0, len(ordered) - 1, min(len(ordered), _MOST_STEPS)).round().astype(int)
    x = np.append(ordered[0], ordered[kept])
    y = np.append(0, (kept + 1) / len(ordered))
    likely = float(np.percentile(rates, 5))
    label = f"{likely:#.3g}".rstrip(".")
    if name:
        label = f"{name}: {label}"
    return Series(label, x, y, index, "steps", values=(likely, 0.05), marker=shape(index))
