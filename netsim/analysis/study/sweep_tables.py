"""A sweep's means and paired differences, as tables of text."""

import math
from dataclasses import replace
from typing import NamedTuple

from netsim._support.wording import duration, plain
from netsim.analysis.caller import argument
from netsim.analysis.labels import Quantity
from netsim.analysis.report.page import Failing
from netsim.analysis.study import statistics
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.statistics import Row
from netsim.metrics.metric import RATE
from netsim.records import headlines

_METRICS_OF_A_CLASS = 2  # how many of a class's leading metrics are shown
_MOST_OWN_METRICS = 6  # in a table whose metrics the user did not choose
_LEAST_INTERVAL = 1e-5  # of its mean; a smaller one lies beyond the digits that are shown


class TextTable(NamedTuple):
    title: str
    header: list[str]  # with the keys, as `--vary` and `--metric` take them
    header_in_words: list[str]
    rows: list[list[str]]
    note: str = ""


class _Column(NamedTuple):
    key: str
    words: str
    cells: list[str]


def tables(study: Comparison) -> list[TextTable]:
    """Return the tables of the leading metrics, the classes, lost messages and differences."""
    if not study.rows:
        return []
    made = [_main_table(study)]
    if study.chosen:
        return made + _differences(study)
    if study.own_metrics:
        more = len(study.own_metrics) - _MOST_OWN_METRICS
        note = f"runs.csv has {more} more" if more > 0 else ""
        columns = _means(study, study.own_metrics[:_MOST_OWN_METRICS])
        made.append(_table("Your own metrics", columns, note))
    control = [name for name in headlines.CONTROL if any(row.get(name) for row in study.rows)]
    further = {"By class": _of_classes(study), "Lost messages and wasted grants": control}
    for title, metrics in further.items():
        if metrics:
            made.append(_table(title, _means(study, metrics)))
    return made + _differences(study)


def _table(title: str, columns: list[_Column], note: str = "") -> TextTable:
    keys, words, cells = zip(*columns, strict=True)
    rows = [list(row) for row in zip(*cells, strict=True)]
    return TextTable(title, list(keys), list(words), rows, note)


def _main_table(study: Comparison) -> TextTable:
    title = f"Means ± 95% confidence over {study.taken_over()}"
    if study.repetitions == 1:
        title = f"{study.taken_over()} ({argument('repeat')} gives confidence intervals)"
    headline = headlines.headline(study.rows)
    metrics = study.with_values(study.chosen or headline.main + headline.more)
    if any(study.quantity(metric).unit == RATE for metric in metrics):
        title += f"; rates in {RATE}"
    columns = _means(study, metrics)
    has_failures = any(row["healthy"] is False for row in study.rows)
    if not headlines.has_packets(study.rows) and not has_failures:
        return _table(title, columns)
    return _table(title, [*columns, _healthy_runs(study)], _health_note(study))


def _healthy_runs(study: Comparison) -> _Column:
    """Count each point's healthy runs, since a mean can hide the one run that fails."""
    cells = []
    for runs in study.points.values():
        verdicts = [run["healthy"] for run in runs]
        text = f"{verdicts.count(True)} of {len(runs)}"
        if None in verdicts:
            text += f", {verdicts.count(None)} unknown"
        cells.append(Failing(text) if False in verdicts else text)
    return _Column("healthy", "Healthy runs", cells)


def _health_note(study: Comparison) -> str:
    note = "In a healthy run no sensor fails to start, runs empty or drains"
    if headlines.has_packets(study.rows):
        target = study.quantity("on_time_share").healthy_values
        note += f", and {target} of each class's packets are on time"
    needed_s = max(row["needed_duration_s"] or 0 for row in study.rows)
    if needed_s:
        note += f". The unknown runs are too short to tell, and need up to {duration(needed_s)}"
    return note


def _of_classes(study: Comparison) -> list[str]:
    """Return the leading metrics of each class, which depend on that class's own traffic."""
    classes = [key.removesuffix(".min_rate") for key in study.metrics if key.endswith(".min_rate")]
    metrics = []
    for name in classes:
        rows = [row for row in study.rows if f"{name}.min_rate" in row]
        theirs = study.with_values(headlines.headline(rows, f"{name}.").main)
        metrics += theirs[:_METRICS_OF_A_CLASS]
    return metrics


def _points(study: Comparison, rows: list[Row]) -> list[_Column]:
    return [
        _Column(key, study.settings[key].words, [study.name(key, row[key], True) for row in rows])
        for key in study.keys
    ]


def _in_unit(key: str, quantity: Quantity, cells: list[str]) -> _Column:
    """Return a column with the unit after its key. The unit of rates is in the table's title."""
    if quantity.unit not in ("", RATE):
        key = f"{key} ({quantity.unit})"
    return _Column(key, quantity.label, cells)


def _means(study: Comparison, metrics: list[str]) -> list[_Column]:
    rows = statistics.means(study.rows, study.keys, metrics)
    runs = [study.shortfall(row["runs"]) or str(row["runs"]) for row in rows]
    columns = [*_points(study, rows), _Column("runs", "Runs", runs)]
    for metric in metrics:
        quantity = study.quantity(metric)
        columns.append(_in_unit(metric, quantity, [_mean(row, metric, quantity) for row in rows]))
    return columns


def _mean(row: Row, metric: str, quantity: Quantity) -> str:
    mean = row[metric]
    if math.isnan(mean):
        return ""
    text = quantity.rounded(mean, 4) + _plus_minus(mean, row[f"{metric}_ci"], quantity)
    if row[f"{metric}_runs"] < row["runs"]:
        text += f" ({row[f'{metric}_runs']} of {row['runs']})"
    return Failing(text) if quantity.fails(mean) else text


def _plus_minus(mean: float, half_width: float, quantity: Quantity) -> str:
    if math.isnan(half_width):
        return ""
    if half_width < _LEAST_INTERVAL * abs(mean):
        return " ± 0"
    return f" ± {plain(float(quantity.shown(half_width)), 2)}"


def _differences(study: Comparison) -> list[TextTable]:
    """Return the table of paired differences, for the main metric that most points have."""
    if study.compared is None:
        return []
    points = study.points.values()

    def points_without(metric: str) -> int:
        return sum(all(run.get(metric) is None for run in runs) for runs in points)

    metric = min(study.main_metrics, key=points_without)
    quantity = replace(study.quantity(metric), words="Difference")
    rows = statistics.differences(study.rows, study.keys, metric, study.together(study.compared))
    if not rows:
        return []
    against = [study.typed(row["against"]) for row in rows]
    pairs = [study.shortfall(row["pairs"]) or str(row["pairs"]) for row in rows]
    relative = ["" if math.isnan(row["relative"]) else f"{row['relative']:+.1%}" for row in rows]
    columns = [
        *_points(study, rows),
        _Column("against", "Against", against),
        _Column("pairs", "Pairs", pairs),
        _in_unit("difference", quantity, [_difference(row, quantity) for row in rows]),
        _Column("relative", "Relative", relative),
    ]
    return [_table(f"Paired differences of {metric}", columns)]


def _difference(row: Row, quantity: Quantity) -> str:
    mean = row["difference"]
    if math.isnan(mean):
        return ""
    return f"{quantity.shown(mean):+.4g}" + _plus_minus(mean, row["difference_ci"], quantity)
