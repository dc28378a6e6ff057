"""Charts of a sweep: a metric against one varied setting, or against two."""

from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim._support.wording import plain
from netsim.analysis.labels import Quantity, is_number
from netsim.analysis.plotting.charts import Chart, Scale, Series, shape
from netsim.analysis.study import statistics
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.statistics import Row


def _ordered(study: Comparison, key: str) -> list[Any]:
    values = study.values(key)
    return sorted(values) if all(map(is_number, values)) else values


def _axis_label(study: Comparison, key: str) -> str:
    """Return an axis label that also names the settings that vary in step with `key`."""
    label = study.settings[key].label
    along = [each for each in study.together(key)[1:] if each not in study.beside(key)]
    if not along:
        return label
    return f"{label}, with {' and '.join(study.settings[each].in_a_sentence for each in along)}"


def _taken_over(study: Comparison, statistic: str) -> str:
    if study.repetitions == 1:
        return study.taken_over()
    return f"{statistic} of {study.taken_over()}"


def curve(study: Comparison, metric: str, key: str) -> Chart:
    """Return a chart of a metric against `key`, with a line for each value of the other keys."""
    across = study.settings[key]
    up = study.quantity(metric)
    others = study.beside(key)
    values = _ordered(study, key)
    are_numbers = all(map(is_number, values))
    lines = statistics.by_point(statistics.means(study.rows, study.keys, [metric]), others)
    series = []
    for index, rows in enumerate(lines.values()):
        # A policy that lacks the key is the same at all its values.
        points = [(value, row) for value in values for row in rows if row[key] in (value, None)]
        x = [across.shown(value) if are_numbers else study.name(key, value) for value, _ in points]
        mean = np.array([up.shown(row[metric]) for _, row in points])
        half_width = np.array([up.shown(row[f"{metric}_ci"]) for _, row in points])
        low, high = np.clip([mean - half_width, mean + half_width], *_possible(up))
        notes = [study.shortfall(row[f"{metric}_runs"]) for _, row in points]
        name = study.legend(rows[0], others)
        series.append(
            Series(name, x, mean, index, "curve", low, high, marker=shape(index), notes=notes)
        )
    log_x = are_numbers and not across.unit.startswith("dB") and _spread_by_ratio(np.array(values))
    title = f"{up.words} against {across.in_a_sentence}"
    limit = f"dotted: {up.after(plain(up.limit))}" if up.limit else ""  # a limit of 0 needs no note
    note = study.note(_taken_over(study, "Mean and 95% interval"), limit)
    x_label = _axis_label(study, key)
    return Chart(title, x_label, up.label, series, note, log_x, y_limit=up.limit)


def _possible(quantity: Quantity) -> tuple[float, float]:
    """Return the range to which the confidence interval of a share or a count is clipped."""
    if quantity.healthy and quantity.unit == "%":
        return 0, 100
    if quantity.healthy and quantity.unit == "":
        return 0, np.inf
    return -np.inf, np.inf


def _spread_by_ratio(values: np.ndarray) -> bool:
    """Return whether these sorted values lie more evenly on a logarithmic axis."""
    if len(values) < 3 or not 0 < 10 * values[0] < values[-1]:
        return False
    ratios = np.diff(np.log(values))
    steps = np.diff(values)
    return bool(ratios.max() / ratios.sum() < steps.max() / steps.sum())


def heat_map(study: Comparison, metric: str, x: str, y: str) -> list[Chart]:
    """Return a heat map for each value of the other keys, all on one colour scale."""
    if y in study.together(x):
        raise InputError(
            f"a heat map needs two keys that vary apart from each other, unlike {x} and {y}"
        )
    quantity = study.quantity(metric)
    others = study.beside(x, y)
    table = statistics.means(study.rows, study.keys, [metric])
    shown = [quantity.shown(row[metric]) for row in table]
    scale = Scale(quantity.label, quantity.unit, np.nanmin(shown), np.nanmax(shown))
    x_values = _ordered(study, x)
    y_values = _ordered(study, y)
    x_names = [study.name(x, each) for each in x_values]
    y_names = [study.name(y, each) for each in y_values]
    axis_labels = (_axis_label(study, x), _axis_label(study, y))
    charts = []
    for rows in statistics.by_point(table, others).values():
        by_place = {(row[x], row[y]): row for row in rows}
        cells = [[_cell(by_place, across, up) for across in x_values] for up in y_values]
        values = [[quantity.shown(cell.get(metric, np.nan)) for cell in line] for line in cells]
        notes = [
            [study.shortfall(cell.get(f"{metric}_runs", 0)) for cell in line] for line in cells
        ]
        series = Series("", x_names, y_names, style="cells", values=np.array(values), notes=notes)
        note = study.note(study.legend(rows[0], others), _taken_over(study, "Mean"))
        charts.append(Chart(quantity.words, *axis_labels, [series], note, scale=scale))
    return charts


def _cell(by_place: dict[tuple[Any, Any], Row], x: Any, y: Any) -> Row:
    """Return a cell's row, or {} if it has none. A point that lacks a key fills all its cells."""
    for place in ((x, y), (None, y), (x, None), (None, None)):
        if place in by_place:
            return by_place[place]
    return {}
