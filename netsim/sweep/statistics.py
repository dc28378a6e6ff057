"""Means over repetitions, and paired differences, with Student's 95% confidence intervals."""

from typing import Any

import numpy as np

Row = dict[str, Any]


def interval(values: Any) -> tuple[float, float]:
    """The mean, and the half-width of its interval: NaN if there is only one value. None does not count."""
    from scipy.special import stdtrit

    known = np.array([each for each in values if each is not None], dtype=float)
    if len(known) < 2:
        return (float(known[0]) if len(known) else np.nan), np.nan
    return float(known.mean()), float(stdtrit(len(known) - 1, 0.975) * known.std(ddof=1) / np.sqrt(len(known)))


def by_point(rows: list[Row], keys: list[str]) -> dict[tuple[Any, ...], list[Row]]:
    points: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        points.setdefault(tuple(row[key] for key in keys), []).append(row)
    return points


def means(rows: list[Row], keys: list[str], metrics: list[str]) -> list[Row]:
    table = []
    for point, runs in by_point(rows, keys).items():
        table.append({**dict(zip(keys, point, strict=True)), "runs": len(runs)})
        for metric in metrics:
            table[-1][metric], table[-1][f"{metric}_ci"] = interval(run.get(metric) for run in runs)
    return table


def differences(rows: list[Row], keys: list[str], metric: str, key: str) -> list[Row]:
    """Each point against the one that has the first value of `key` and is otherwise the same, by repetition."""
    place, table = keys.index(key), []
    points = {
        point: {run["repeat"]: run[metric] for run in runs if run.get(metric) is not None}
        for point, runs in by_point(rows, keys).items()
        if point[place] is not None
    }
    first = next((point[place] for point in points), None)
    baselines = {point: values for point, values in points.items() if point[place] == first}
    for point, own in points.items():
        for baseline, other in baselines.items() if point not in baselines else ():
            pairs = zip(point, baseline, strict=True)
            if all(n == place or a == b or None in (a, b) for n, (a, b) in enumerate(pairs)):
                shared = sorted(own.keys() & other.keys())
                mean, half = interval(own[repeat] - other[repeat] for repeat in shared)
                level = interval(other[repeat] for repeat in shared)[0]
                against = ", ".join(
                    f"{k}={b}" for k, a, b in zip(keys, point, baseline, strict=True) if b not in (a, None)
                )
                figures = {"difference": mean, "difference_ci": half, "relative": mean / level if level else np.nan}
                table.append(
                    {**dict(zip(keys, point, strict=True)), "against": against, "pairs": len(shared), **figures}
                )
    return table
