"""`Sweep`, which reads a stored sweep and gives its tables and plots."""

import os
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim._support.errors import InputError, warn
from netsim._support.wording import count, for_console
from netsim.analysis.caller import DEFAULT_METRIC
from netsim.analysis.export.exporting import columns_of
from netsim.analysis.export.matlab import mat_file
from netsim.analysis.plotting import sweep_charts
from netsim.analysis.report import sweep_summary
from netsim.analysis.study import statistics
from netsim.analysis.study.comparison import Comparison
from netsim.metrics.own import check_metrics, declared
from netsim.records import layout
from netsim.records.result import Result
from netsim.sweep import adding
from netsim.sweep.store import locked, write_derived_files

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Sweep:
    """A stored parameter study, as `run_sweep` and `load_sweep` return it.

    It gives the runs, their means with confidence intervals, and paired differences. The functions
    in `netsim.analysis` accept it in place of its folder.

    Attributes:
        folder: The sweep's folder.
        keys: The dotted paths of the varied settings.
        failures: The runs that failed in the last attempt, each with its `values`, `repeat`,
            `error` and `command`.

    Example:
        >>> from netsim.sweep import run_sweep
        >>> study = run_sweep(netsim.Scenario(slots=5), {"policy.w": [1, 10]}, repeat=2, jobs=1)
        >>> study.result({"policy.w": 10}, repeat=1).summary["seed"]
        2
        >>> list(study.means("min_rate"))
        ['policy.w', 'runs', 'min_rate', 'min_rate_ci', 'min_rate_runs']
        >>> study.differences()["against"].tolist()
        ['policy.w=1']
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        self._study = Comparison.of_sweep(folder)
        self.keys: list[str] = list(self._study.keys)
        self.failures: list[dict[str, Any]] = self._study.failures

    def __fspath__(self) -> str:
        return str(self._study.home)

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<netsim.sweep.Sweep {self.folder}: {len(self._study.rows)} runs>"

    def _repr_html_(self) -> str:
        return sweep_summary.page(self._study, None).fragment()

    @cached_property
    def runs(self) -> "pd.DataFrame":
        """A table with a row for each run, as in runs.csv. `netsim.load` opens each `folder`."""
        rows = [row | {"folder": str(self._study.home / row["folder"])} for row in self._study.rows]
        return _frame(rows, [*self.keys, "repeat"])

    def results(self, where: Mapping[str, Any] | None = None) -> list[Result]:
        """Open the runs, in the order of `runs`.

        Args:
            where: Open only the runs with these values of varied keys, in SI or as typed:
                `{"radio.uplink_power_w": "10dBm"}`.
        """
        return [self._study.result(row) for row in self._study.where(where).rows]

    def result(self, where: Mapping[str, Any] | None = None, repeat: int = 0) -> Result:
        """Open one run.

        Args:
            where: The values of the varied keys that pick its point.
            repeat: The number of its repetition, counted from 0.
        """
        study = self._study.where(where)
        if len(study.points) > 1:
            raise InputError(
                f"{len(study.points)} points fit; say which with a value of {', '.join(study.axes)}"
            )
        for row in study.rows:
            if row["repeat"] == repeat:
                return study.result(row)
        raise InputError(f"that point has no finished run with repeat={repeat!r}")

    def add_metrics(self, *metrics: Any) -> None:
        """Compute new metrics from the stored runs, and add them to each run's records.

        A computed metric of the same name is replaced. Each function is given a loaded result,
        whose `policy` and `memory` are None.

        Args:
            *metrics: Functions of a `Result`, or a `netsim.Metric` for each.
        """
        given = metrics[0] if len(metrics) == 1 else metrics
        added = declared(check_metrics("metrics", given))
        wanted = adding.digests(added)
        home = self._study.home
        failures = []
        with locked(home), layout.writing(home / "runs"):
            for row in Comparison.of_sweep(home).rows:
                failures += adding.add_to_run(home / row["folder"], added, wanted) or []
            write_derived_files(home)
        self._study = Comparison.of_sweep(home)
        vars(self).pop("runs", None)
        if failures:
            warn(f"{failures[0]}. That makes {count(len(failures), 'failure')} in this sweep")

    def text(self, *metrics: str) -> str:
        """Return the tables that `netsim sweep` prints.

        Args:
            *metrics: The keys of the summary to show. The differences are of the first. By default
                they are the headline metrics and your own.
        """
        return for_console(sweep_summary.in_words(self._study.showing(metrics), self.folder))

    def means(self, *metrics: str) -> "pd.DataFrame":
        """Average each point's repetitions.

        Args:
            *metrics: Keys of the summary; by default all.

        Returns:
            A table with a row for each point, in SI units. Each metric has three columns: its mean,
            the half-width `<metric>_ci` of its 95% confidence interval, and the number
            `<metric>_runs` of the point's `runs` that had a value for it.
        """
        chosen = [self._study.check_metric(each) for each in metrics] or self._study.metrics
        return _frame(statistics.means(self._study.rows, self.keys, chosen), self.keys)

    def differences(self, metric: str = "min_rate", key: str | None = None) -> "pd.DataFrame":
        """Compare each point with the baseline, which has a key's first value, seed by seed.

        Args:
            metric: A key of the summary.
            key: A varied key: by default the policy, or the first.

        Returns:
            A table with a row for each comparison. It has the baseline (`against`), the number of
            `pairs` of runs, their mean `difference` in the metric's unit, the half-width
            `difference_ci` of its 95% confidence interval, and the difference as a share of the
            baseline (`relative`).
        """
        study = self._study
        compared = study.together(study.check_key(key or study.compared))
        rows = statistics.differences(study.rows, self.keys, study.check_metric(metric), compared)
        for row in rows:
            row["against"] = ", ".join(f"{name}={value}" for name, value in row["against"].items())
        return _frame(rows, self.keys)

    def plot(self, metric: str = DEFAULT_METRIC, x: str | None = None) -> "Figure":
        """Plot a metric against each varied key, with a panel like `plots.curve` for each.

        Args:
            metric: A key of the summary; by default `min_rate` or, with deadlines, `on_time_share`.
            x: A varied key, to plot against that key alone.
        """
        from netsim.analysis.plotting.figure import figure

        study = self._study
        metric = study.check_metric(metric)
        keys = [study.check_key(x)] if x or not self.keys else study.axes
        return figure([sweep_charts.curve(study, metric, key) for key in keys], columns=2)

    def report(
        self, out: str | os.PathLike[str] | None = None, *, metric: str = DEFAULT_METRIC
    ) -> Path:
        """Write a web page with the tables and a menu of plots, and return its path.

        Args:
            out: An .html file; by default report.html in the sweep's folder.
            metric: The key of the summary at which the menu starts. With traffic, it starts by
                default at an overview.
        """
        page = sweep_summary.page(self._study, metric)
        return page.save(Path(out or self.folder / "report.html"))

    def to_mat(self, path: str | os.PathLike[str]) -> None:
        """Write the runs for MATLAB, where `struct2table(load(path))` is their table.

        Args:
            path: The file. In it, a key's dots are underscores.
        """
        with layout.writing(path) as target:
            layout.write_whole(target, mat_file(columns_of(self._study.rows)))


def _frame(rows: list[dict[str, Any]], columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=columns)


def load_sweep(folder: str | os.PathLike[str]) -> Sweep:
    """Open a sweep's folder, finished or not. This never executes stored code.

    Args:
        folder: The folder that `run_sweep` or `netsim sweep` wrote.

    Example:
        >>> from netsim.sweep import load_sweep, run_sweep
        >>> _ = run_sweep(netsim.Scenario(slots=5), {"policy.w": [1]}, out="study", jobs=1)
        >>> load_sweep("study").keys
        ['policy.w']
    """
    return Sweep(folder)
