"""Figures for a paper, from runs or from a sweep.

Each function returns a Matplotlib figure. By default it is as wide as an IEEE column, reads in
black and white, and embeds its fonts when it is saved. With `ax=`, it draws on your own axes in
your own style.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.errors import InputError
from netsim.analysis.caller import DEFAULT_METRIC, argument
from netsim.analysis.plotting import distribution, packet_charts, run_charts, sweep_charts
from netsim.analysis.plotting.charts import Chart
from netsim.analysis.plotting.floor_plan import NET_POWER, FloorPlans, depth_by_width
from netsim.analysis.plotting.pools import Pools
from netsim.analysis.plotting.shown_run import ShownRun, named
from netsim.analysis.stored.queues import packet_queues
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.sweep_folder import is_sweep
from netsim.records import headlines
from netsim.records.result import Result, as_result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = [
    "backlogs",
    "batteries",
    "curve",
    "delay_distribution",
    "fates",
    "floor_plan",
    "heat_map",
    "lost_messages",
    "modes",
    "outages",
    "rate_distribution",
    "rates",
]
Source = Result | str | os.PathLike[str]  # a Sweep is a path too
Where = Mapping[str, Any] | None
_MOST_PANELS = 24


def rate_distribution(
    *runs: Source | Mapping[Any, Any], where: Where = None, ax: Any = None
) -> "Figure":
    """Draw the distribution of the sensors' rates, and mark the rate that 95% of them reach.

    Args:
        *runs: Results or run folders, with a curve for each. The default is the latest run. One
            sweep gives a curve for each point, pooled over its repetitions. One dict gives a curve
            for each label, from an array of rates in bit/s/Hz of any shape.
        where: For a sweep, the values that pick its points, as in `{"policy.w": 10}`.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> figure = plots.rate_distribution({"near": [1.9, 2.0, 2.4], "far": [0.2, 0.5, 0.6]})
        >>> figure.savefig("rates.pdf")
    """
    if len(runs) == 1 and isinstance(runs[0], Mapping) and not where:
        return _figure([distribution.of_arrays(runs[0])], ax)
    return _figure([distribution.of_pools(_pools(runs, where))], ax)


def delay_distribution(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw the share of packets that were delivered within each delay, by class, with deadlines.

    The share counts every packet except those whose deadline lies after the run's end. A curve
    therefore ends under 1 if some packets were lost or are still waiting.

    Args:
        *runs: Results or run folders, or one sweep, whose points are each pooled over their
            repetitions. The default is the latest run. Several runs or points give a panel for
            each class.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes for all the curves, or a list with one for each class.

    Example:
        >>> from netsim.analysis import plots
        >>> result = netsim.run(netsim.load_scenario("warehouse").with_values(slots=150))
        >>> legend = plots.delay_distribution(result).axes[0].get_legend()
        >>> [text.get_text() for text in legend.get_texts()]
        ['alarm: 100% on time', 'others: 100% on time', 'deadline, 1 s', 'deadline, 10 s']
    """
    pools = _pools(runs, where)
    in_one_panel = ax is not None and np.size(ax) == 1
    charts = packet_charts.delays(pools, in_one_panel)
    if not charts:
        _check_packets(pools)
        raise InputError(
            "these runs were stored before netsim kept the delays' distribution; "
            "`netsim rerun` repeats a run and stores it"
        )
    return _figure(charts, ax, columns=2)


def fates(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw how many packets were on time, late, lost for each cause, or still waiting, by class.

    Args:
        *runs: Results or run folders, or one sweep, whose points are each pooled over their
            repetitions. The default is the latest run.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> burst = netsim.devices.PeriodicTraffic(synchronised=True)
        >>> result = netsim.run(netsim.Scenario(traffic=burst, slots=1))  # which only charges
        >>> plots.fates(result).axes[0].get_legend().get_texts()[0].get_text()
        'still waiting: 200'
    """
    pools = _pools(runs, where)
    _check_packets(pools)
    (chart,) = packet_charts.fates(pools)
    return _figure([chart], ax, height=_height_of_rows(chart.series[0].y))


def curve(
    *runs: Source,
    metric: str | Sequence[str] = DEFAULT_METRIC,
    x: str | None = None,
    where: Where = None,
    ax: Any = None,
) -> "Figure":
    """Draw a metric's mean and its 95% confidence interval against a varied setting.

    There is a line for each value of the other varied settings.

    Args:
        *runs: One sweep, or several results or run folders. Runs that differ only in their seeds
            are averaged.
        metric: A metric of the summary, or several, with a panel for each. The default is
            `min_rate`. With deadlines, it is the share of packets on time, the delay, the number of
            draining sensors and the worst net power.
        x: The key of the setting on the x axis. The default is the first with numeric values.
        where: The values that pick the points, as in `{"policy": "dpp"}`.
        ax: Matplotlib axes for the first metric, or a list for more.

    Example:
        >>> from netsim.analysis import plots
        >>> short = netsim.Scenario(slots=5)
        >>> runs = [netsim.run(short.with_values({"policy.w": w})) for w in (1, 10)]
        >>> plots.curve(*runs, metric="mean_rate").axes[0].get_ylabel()
        'Mean rate (bit/s/Hz)'
    """
    study = _comparison(runs, where)
    key = study.check_key(x or next(iter(study.axes), None))
    metrics = [metric] if isinstance(metric, str) else list(metric)
    is_overview = metric is DEFAULT_METRIC and headlines.has_deadlines(study.rows)
    if is_overview:
        metrics = study.main_metrics
    if not metrics:
        raise InputError("a curve needs at least one metric")
    charts = [sweep_charts.curve(study, study.check_metric(each), key) for each in metrics]
    return _figure(charts, ax, columns=2, optional=is_overview)


def heat_map(
    *runs: Source,
    metric: str = DEFAULT_METRIC,
    x: str | None = None,
    y: str | None = None,
    where: Where = None,
    ax: Any = None,
) -> "Figure":
    """Draw a metric's mean over two varied settings, with a panel for each value of the others.

    Args:
        *runs: One sweep, or several results or run folders. Runs that differ only in their seeds
            are averaged.
        metric: A metric of the summary. The default is `min_rate`, or `on_time_share` if the
            packets have deadlines.
        x: The key of the setting on the x axis. The default is the first with numeric values.
        y: The key of the setting on the y axis. The default is the next varied one.
        where: The values that pick the points, as in `{"policy": "dpp"}`.
        ax: Matplotlib axes to draw on, or a list with one for each panel.

    Example:
        >>> from netsim.analysis import plots
        >>> grid = [{"policy.w": w, "radio.antennas": n} for w in (1, 10) for n in (2, 4)]
        >>> runs = [netsim.run(netsim.Scenario(slots=5).with_values(each)) for each in grid]
        >>> plots.heat_map(*runs, x="policy.w").axes[0].get_ylabel()
        'Antennas per AP'
    """
    study = _comparison(runs, where)
    x = study.check_key(x or next((key for key in study.axes if key != y), None) or y)
    y = y or next((key for key in study.axes if key not in study.together(x)), None)
    if y is None:
        raise InputError(
            f"a heat map needs two keys that vary apart from each other, and there is only {x}"
        )
    charts = sweep_charts.heat_map(study, study.check_metric(metric), x, study.check_key(y))
    return _figure(charts, ax, columns=2)


def floor_plan(
    *runs: Source, metric: str | None = None, where: Where = None, ax: Any = None
) -> "Figure":
    """Draw the floor plan, with the walls, the APs, and the sensors coloured by a metric.

    It also shows the paths of moving sensors, the absent sensors and the failed APs.

    Args:
        *runs: Results or run folders, with a panel for each. The default is the latest run. Of a
            sweep, each point's first run is drawn.
        metric: A column of `Result.sensors`. The default is `rate`, or `net_power_w` if the packets
            have deadlines.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on, or a list with one for each run.

    Example:
        >>> from netsim.analysis import plots
        >>> result = netsim.run(netsim.Scenario(slots=5))
        >>> plots.floor_plan(result, metric="battery_min_j").axes[0].get_title()
        'Lowest charge over slots 0 to 4'
    """
    shown = _runs(runs, where)
    plans = FloorPlans(shown)
    if not plans:
        raise InputError("a floor plan needs the sensors' positions, and this site has only gains")
    if metric is None:
        metric = NET_POWER if _have_deadlines(shown) and NET_POWER in plans.columns else "rate"
    charts = plans.charts(metric)
    shape = min(max(*map(depth_by_width, charts), 0.45), 1.3)
    return _figure(charts, ax, height=0.55 + 2.4 * shape, columns=2)


def rates(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw the worst and the mean rate so far, and below them the mean in a moving window.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes for the first panel, or a list for both.

    Example:
        >>> from netsim.analysis import plots
        >>> len(plots.rates(netsim.run(netsim.Scenario(slots=5))).axes)
        2
    """
    return _figure(run_charts.rates(_runs(runs, where)), ax, height=1.8, optional=True)


def modes(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw which slots were charging slots and which were uplink slots, as a strip for each run.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> plots.modes(netsim.run(netsim.Scenario(slots=5))).axes[0].get_xlabel()
        'Time (s)'
    """
    shown = _runs(runs, where)
    height = _height_of_rows([run.name for run in shown])
    return _figure([run_charts.modes(shown)], ax, height=height)


def batteries(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw the batteries' lowest and mean charge over time, with their minimum level (the floor).

    If the classes of a single run have different floors, each class's lowest charge is drawn.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> plots.batteries(netsim.run(netsim.Scenario(slots=5))).axes[0].get_ylabel()
        'Charge (mJ)'
    """
    return _figure([run_charts.batteries(_runs(runs, where))], ax)


def outages(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw how many sensors were down, and how many under their floor, over time.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> low = netsim.Scenario(battery=netsim.Battery(initial_j=0.001), slots=2)
        >>> down, under_the_floor = plots.outages(netsim.run(low)).axes[0].lines
        >>> under_the_floor.get_ydata().tolist()
        [200.0, 200.0]
    """
    return _figure([run_charts.outages(_runs(runs, where))], ax)


def lost_messages(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw how many reports and orders the control channel lost in a slot, over time.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes to draw on.

    Example:
        >>> from netsim.analysis import plots
        >>> deaf = netsim.Scenario(control=netsim.Control(report_loss=1), slots=2)
        >>> reports, orders = plots.lost_messages(netsim.run(deaf)).axes[0].lines
        >>> reports.get_ydata().tolist()
        [200.0, 200.0]
    """
    return _figure([run_charts.lost_messages(_runs(runs, where))], ax)


def backlogs(*runs: Source, where: Where = None, ax: Any = None) -> "Figure":
    """Draw a panel each for the sums of the backlogs X and Y, and of the packet queues if any.

    With deadlines the queues come first, and a backlog that is always 0 is left out.

    Args:
        *runs: Results or run folders. The default is the latest run. Of a sweep, each point's
            first run is drawn.
        where: For a sweep, the values that pick its points.
        ax: Matplotlib axes for the first panel, or a list for more.

    Example:
        >>> from netsim.analysis import plots
        >>> len(plots.backlogs(netsim.run(netsim.Scenario(slots=5))).axes)
        2
    """
    shown = _runs(runs, where)
    queues = run_charts.queues(shown)
    others = run_charts.backlogs(shown)
    charts = others + queues
    if _have_deadlines(shown):
        charts = queues + run_charts.not_empty(others)
    return _figure(charts, ax, height=1.9, optional=True)


def _sweep(sources: tuple[Any, ...], where: Where) -> Comparison | None:
    """Return the selected points of the sweep in `sources`, or None if the sources are runs."""
    for each in sources:
        if not isinstance(each, Result | str | os.PathLike):
            raise InputError(
                f"a figure takes results, run folders or one sweep, not {type(each).__name__}"
            )
    if not any(map(is_sweep, sources)):
        if where:
            raise InputError(
                f"{argument('where')} picks among a sweep's points, but no sweep was given"
            )
        return None
    if len(sources) > 1:
        raise InputError("a figure takes one sweep, or any number of runs")
    return Comparison.of_sweep(sources[0]).finished().where(where)


def _results(sources: tuple[Any, ...]) -> list[Result]:
    return [as_result(each) for each in sources or [None]]


def _runs(sources: tuple[Any, ...], where: Where) -> list[ShownRun]:
    study = _sweep(sources, where)
    if study is None:
        return named(_results(sources))
    firsts = [rows[0] for rows in study.points.values()]
    seeds = ", ".join(map(str, sorted({row["seed"] for row in firsts})))
    note = study.note(f"each point's run with seed {seeds}")
    return [
        ShownRun(study.result(row), study.legend(row, study.axes) or study.scenario, note)
        for row in firsts
    ]


def _pools(sources: tuple[Any, ...], where: Where) -> Pools:
    study = _sweep(sources, where)
    return Pools.of_sweep(study) if study else Pools.of_runs(named(_results(sources)))


def _comparison(sources: tuple[Any, ...], where: Where) -> Comparison:
    study = _sweep(sources, None) or Comparison.of_runs(_results(sources))
    return study.where(where)


def _have_deadlines(runs: list[ShownRun]) -> bool:
    return headlines.has_deadlines([run.result.summary for run in runs])


def _check_packets(pools: Pools) -> None:
    runs = [run for pool in pools.each for run in pool.runs]
    keys = [
        (run, queues.direction + "packets_arrived") for run in runs for queues in packet_queues(run)
    ]
    if not keys:
        raise InputError("this figure is of packets, and these runs have no traffic")
    if not any(run.summary.get(key) for run, key in keys):
        raise InputError("no packet arrived in these runs' measured slots")


def _height_of_rows(names: list[str]) -> float:
    """Return a panel's height in inches for a strip or bar beside each name, which may wrap."""
    return 0.7 + sum(0.3 + 0.12 * (len(name) // 40) for name in names)


def _figure(
    charts: list[Chart], ax: Any, height: float = 2.3, columns: int = 1, optional: bool = False
) -> "Figure":
    """Draw the charts. If `optional`, those for which `ax` has no axes are left out."""
    from netsim.analysis.plotting.figure import COLUMN_INCHES, draw_on, figure

    if len(charts) > _MOST_PANELS:
        panels = f"this figure would have {len(charts):,} panels"
        raise InputError(f"{panels}; pick fewer, as {argument('where')} does")
    if ax is None:
        return figure(charts, columns, (COLUMN_INCHES, height))
    return draw_on(ax, charts, optional)
