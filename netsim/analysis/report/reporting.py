"""The HTML report of one run, or of several side by side."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from netsim._support.errors import InputError
from netsim._support.wording import duration, plain
from netsim.analysis import labels
from netsim.analysis.caller import DEFAULT_METRIC
from netsim.analysis.plotting import distribution, packet_charts, run_charts, shown_run
from netsim.analysis.plotting.charts import Chart
from netsim.analysis.plotting.floor_plan import NET_POWER, FloorPlans
from netsim.analysis.plotting.pools import Pools
from netsim.analysis.plotting.shown_run import ShownRun
from netsim.analysis.report import sweep_summary
from netsim.analysis.report.floor_replay import add_replay
from netsim.analysis.report.page import Choice, Page, Tile
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.sweep_folder import is_sweep
from netsim.metrics import own, shipped
from netsim.records import headlines
from netsim.records.result import Result, as_result, stored
from netsim.records.wording import headline_metrics


def report(
    *runs: Result | str | os.PathLike[str], out: str | os.PathLike[str] | None = None
) -> Path:
    """Write one web page, which works offline, about a run, several side by side, or a sweep.

    With traffic, it leads with the packets and the batteries' health. The page of a single run
    also replays it on the floor plan.

    Args:
        *runs: Results or run folders, or one sweep. By default, the latest run in logs/.
        out: An .html file. By default it goes into the first one's folder.

    Returns:
        The page's path.

    Example:
        >>> from netsim.analysis import report
        >>> report(netsim.run(netsim.Scenario(slots=5))).name
        'report.html'
    """
    sweeps = [each for each in runs if is_sweep(each)]
    if sweeps and len(runs) > 1:
        raise InputError("a report takes one sweep, or any number of runs")
    if sweeps:
        page = sweep_summary.page(Comparison.of_sweep(sweeps[0]).finished(), DEFAULT_METRIC)
        return page.save(Path(out or Path(sweeps[0], "report.html")))
    results = [as_result(run) for run in runs or [None]]
    name = "report.html" if len(results) == 1 else "comparison.html"
    return _page(shown_run.named(results)).save(Path(out or results[0].folder / name))


def _page(runs: list[ShownRun]) -> Page:
    page = Page(runs[0].name if len(runs) == 1 else f"{len(runs)} runs compared")
    has_packets = headlines.has_packets([run.result.summary for run in runs])
    for run in runs:
        _introduce(page, run, f"{run.name}: " if len(runs) > 1 else "", has_packets)
    if has_packets:
        _add_charts(page, runs)
        page.heading("Summary")
        page.table(_summaries(runs))
    else:
        page.table(_summaries(runs))
        _add_charts(page, runs)
    page.table(_all_metrics(runs), folded="All metrics")
    _add_parameters(page, runs)
    versions = stored(runs[0].result).manifest["versions"]
    page.text(", ".join(f"{name} {version}" for name, version in versions.items()))
    return page


def _introduce(page: Page, run: ShownRun, whose: str, with_tiles: bool) -> None:
    summary = run.result.summary
    heading = "; ".join(str(run.result).split("\n")[:2])
    page.text(whose + heading.removeprefix(f"{summary['scenario']}: "))
    if with_tiles:
        names = headlines.headline([summary]).main + headlines.downlink_headline([summary])
        tiles = [_tile(run.result, name) for name in names if summary.get(name) is not None]
        page.tiles([_verdict_tile(summary), *tiles])
    if not summary["complete"]:
        slots = f"{summary['slots']:,} of {summary['slots_planned']:,} slots"
        page.text(f"{whose}incomplete ({summary['status']}) after {slots}", warning=True)
    # Show each reason for the verdict on health, unless a warning below already gives it.
    for reason in summary["health_reasons"] if with_tiles else ():
        if not any(warning.startswith(reason) for warning in summary["warnings"]):
            page.text(whose + reason, warning=summary["healthy"] is False)
    for warning in summary["warnings"]:
        page.text(whose + warning, warning=True)


def _verdict_tile(summary: dict[str, Any]) -> Tile:
    if summary["healthy"]:
        return Tile("Health", "Healthy", ["✓ no fault"], "healthy")
    if summary["healthy"] is None:
        needed_s = summary["needed_duration_s"]
        notes = [f"the run needs {duration(needed_s)}"] if needed_s else []
        return Tile("Health", "Unknown", notes, "")
    gists = [f"✗ {reason.partition(':')[0]}" for reason in summary["health_reasons"]]
    return Tile("Health", "Failing", gists, "failing")


def _tile(result: Result, name: str) -> Tile:
    """Return a metric's tile. In an unhealthy run, it is marked if any class fails the metric."""
    value = result.summary[name]
    quantity = labels.metric(name, [value], [result.summary])
    by_class = {
        each: result.summary[f"{each}.{name}"]
        for each in stored(result).classes
        if result.summary.get(f"{each}.{name}") is not None
    }
    notes = [f"{each}: {_in_words(name, theirs, 3)}" for each, theirs in by_class.items()]
    verdict = ""
    if result.summary["healthy"] is False and any(map(quantity.fails, [value, *by_class.values()])):
        verdict = "failing"
        notes.append(f"✗ should be {quantity.healthy_values}")
    elif quantity.healthy and result.summary["healthy"]:
        verdict = "healthy"
        notes.append(f"✓ {quantity.healthy_values}")
    elif "delay_" in name:
        notes.append("of those delivered")
    return Tile(quantity.words, _in_words(name, value, 3), notes, verdict)


def _in_words(name: str, value: Any, digits: int, summaries: Iterable[Any] = ()) -> str:
    if value is None:
        return ""
    quantity = labels.metric(name, [value], summaries)
    return quantity.after(quantity.rounded(value, digits).replace("-", "−"))


def _summaries(runs: list[ShownRun]) -> list[list[str]]:
    """Return the metrics that `netsim run` prints, with a column for each run."""
    columns = [headline_metrics(run.result.summary) for run in runs]
    titles = dict.fromkeys(title for column in columns for title in column)
    rows = [[title, *(column.get(title, "") for column in columns)] for title in titles]
    return [["", *(run.name for run in runs)], *rows]


def _all_metrics(runs: list[ShownRun]) -> list[list[str]]:
    summaries = [run.result.summary for run in runs]
    rows = [["metric", "key", *(run.name for run in runs)]]
    declarations = own.declarations_in(summaries)
    for name in dict.fromkeys(name for summary in summaries for name in summary):
        declared = own.label_and_unit(name, declarations) or shipped.label_and_unit(name)
        if declared is None:
            continue
        values = [_in_words(name, summary.get(name), 4, [summary]) for summary in summaries]
        if any(values):
            rows.append([declared[0], name, *values])
    return rows


def _add_charts(page: Page, runs: list[ShownRun]) -> None:
    """Add the packets' charts, the floor plans with their menu of metrics, and the rest."""
    has_traffic = any(stored(run.result).has_traffic for run in runs)  # on the uplink
    pools = Pools.of_runs(runs)
    before = [*packet_charts.fates(pools), *packet_charts.delays(pools)]
    after = _over_time(runs, pools, has_traffic)
    plans = FloorPlans(runs)
    first = NET_POWER if has_traffic and NET_POWER in plans.columns else "rate"
    choices = [
        Choice(column, plans.quantity(column).label, [*before, *plans.charts(column), *after])
        for column in sorted(plans.columns, key=lambda column: column != first)
        if column == first or plans.values(column).any()
    ]
    page.charts(choices or [Choice("", "", before + after)], "Colour", in_panel=len(before))
    if len(runs) == 1:
        add_replay(page, runs[0])
    if len(plans) < len(runs):
        page.text("A site that is given by its gains alone has no floor plan.")
    if any(stored(run.result).has_traffic and "draining" not in run.result.sensors for run in runs):
        page.text("A run from before netsim 1.2 has no delays to draw; `netsim rerun` makes them.")


def _over_time(runs: list[ShownRun], pools: Pools, has_traffic: bool) -> list[Chart]:
    """Return the charts that follow the floor plans, leaving out those that are empty."""
    energy = [run_charts.batteries(runs), *run_charts.ambient(runs)]
    troubles = [*run_charts.queues(runs), run_charts.outages(runs), run_charts.lost_messages(runs)]
    troubles = run_charts.not_empty(troubles)
    backlogs = run_charts.not_empty(run_charts.backlogs(runs))
    modes = run_charts.modes(runs)
    if not has_traffic:
        rates = distribution.of_pools(pools)
        return [*run_charts.rates(runs), *energy, rates, modes, *troubles, *backlogs]
    # With deadlines, the rate of a sensor with packets only reflects its traffic.
    of_rates = distribution.of_full_buffers(pools)
    if not of_rates and not headlines.has_deadlines([run.result.summary for run in runs]):
        of_rates = [*run_charts.rates(runs), distribution.of_pools(pools)]
    return [*energy, *troubles, modes, *of_rates, *backlogs]


def _add_parameters(page: Page, runs: list[ShownRun]) -> None:
    results = [run.result for run in runs]
    differing = shown_run.differing(results)
    same = [["parameter", "value"]]
    same += [_values(key, results[:1]) for key in results[0].parameters if key not in differing]
    if len(runs) == 1:
        page.heading("Parameters")
        page.table(same)
        return
    page.heading("Parameters that differ")
    if differing:
        names = [run.name for run in runs]
        page.table([["", *names], *(_values(key, results) for key in differing)])
    else:
        page.text("None.")
    page.table(same, folded="Parameters that are the same")


def _values(key: str, results: list[Result]) -> list[str]:
    values = [plain(run.parameters[key], 8) if key in run.parameters else "" for run in results]
    return [key, *values]
