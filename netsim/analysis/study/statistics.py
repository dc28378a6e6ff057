"""Means over repetitions, and paired differences, with Student's 95% confidence intervals."""

from typing import Any, NamedTuple

import numpy as np

Row = dict[str, Any]
Point = tuple[Any, ...]  # the values of the varied keys; None under a key that a run lacks


class Interval(NamedTuple):
    mean: float
    half_width: float  # NaN for fewer than two values
    size: int


def interval(values: Any) -> Interval:
    """Return the mean and its 95% confidence interval, leaving out values that are None."""
    from scipy.special import stdtrit

    known = np.array([each for each in values if each is not None], dtype=float)
    size = len(known)
    if size < 2:
        return Interval(float(known[0]) if size else np.nan, np.nan, size)
    half_width = stdtrit(size - 1, 0.975) * known.std(ddof=1) / np.sqrt(size)  # t · s / √n
    return Interval(float(known.mean()), float(half_width), size)


def by_point(rows: list[Row], keys: list[str]) -> dict[Point, list[Row]]:
    points: dict[Point, list[Row]] = {}
    for row in rows:
        points.setdefault(tuple(row[key] for key in keys), []).append(row)
    return points


def means(rows: list[Row], keys: list[str], metrics: list[str]) -> list[Row]:
    """Return a row for each point, with the mean and the confidence interval of each metric.

    `<metric>_runs` is less than `runs` if some runs have no value, as for a delay without packets.
    """
    table = []
    for point, runs in by_point(rows, keys).items():
        row: Row = dict(zip(keys, point, strict=True))
        row["runs"] = len(runs)
        sizes = {}
        for metric in metrics:
            over_runs = interval(run.get(metric) for run in runs)
            row[metric] = over_runs.mean
            row[f"{metric}_ci"] = over_runs.half_width
            sizes[f"{metric}_runs"] = over_runs.size
        table.append(row | sizes)
    return table


def differences(rows: list[Row], keys: list[str], metric: str, compared: list[str]) -> list[Row]:
    """Compare each point with its baseline, pairing the runs of each repetition.

    A baseline has the first values of the keys `compared`, and is otherwise the same.
    """
    places = [keys.index(key) for key in compared]
    by_repeat = {
        point: {run["repeat"]: run[metric] for run in runs if run.get(metric) is not None}
        for point, runs in by_point(rows, keys).items()
        if point[places[0]] is not None
    }
    first = next(iter(by_repeat), ())
    baselines = [point for point in by_repeat if all(point[n] == first[n] for n in places)]
    table = []
    for point in by_repeat:
        if point in baselines:
            continue
        for baseline in baselines:
            if _agree_elsewhere(point, baseline, places):
                row = _heading(keys, point, baseline)
                table.append(row | _difference(by_repeat[point], by_repeat[baseline]))
    return table


def _agree_elsewhere(point: Point, baseline: Point, places: list[int]) -> bool:
    """Whether two points agree outside `places`. A missing key agrees with any value."""
    for place, pair in enumerate(zip(point, baseline, strict=True)):
        if place not in places and None not in pair and pair[0] != pair[1]:
            return False
    return True


def _heading(keys: list[str], point: Point, baseline: Point) -> Row:
    row: Row = dict(zip(keys, point, strict=True))
    against = {
        key: value
        for key, value in zip(keys, baseline, strict=True)
        if value not in (row[key], None)
    }
    return row | {"against": against}


def _difference(own: dict[int, float], baseline: dict[int, float]) -> Row:
    repeats = sorted(own.keys() & baseline.keys())
    difference = interval(own[repeat] - baseline[repeat] for repeat in repeats)
    level = interval(baseline[repeat] for repeat in repeats).mean
    return {
        "pairs": difference.size,
        "difference": difference.mean,
        "difference_ci": difference.half_width,
        "relative": difference.mean / level if level else np.nan,
    }
