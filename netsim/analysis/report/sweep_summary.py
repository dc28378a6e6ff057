"""Summarises a sweep for a terminal, a notebook or a web page."""

import contextlib
from pathlib import Path

from netsim._support.errors import InputError
from netsim._support.wording import aligned, count, plain
from netsim.analysis.caller import Unchosen
from netsim.analysis.plotting import distribution, packet_charts, sweep_charts
from netsim.analysis.plotting.charts import Chart
from netsim.analysis.plotting.pools import Pools
from netsim.analysis.report.page import Choice, Page
from netsim.analysis.study import sweep_tables
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.statistics import Row
from netsim.analysis.study.sweep_tables import TextTable
from netsim.records import headlines, layout

_MOST_POOLED = 16  # a report's distributions cannot tell more points apart


def warnings(study: Comparison) -> list[str]:
    """Return warnings about missing runs and mixed versions, and one of each kind from the runs."""
    kinds: dict[str, list[str]] = {}
    for row in study.rows:
        where = study.typed({key: row[key] for key in study.keys})
        for text in filter(None, row["warnings"].split(" | ")):
            kind = "".join(filter(str.isalpha, text))[:25]  # its numbers differ from run to run
            kinds.setdefault(kind, []).append(f"as at {where}: {plain(text)}")
    lines = []
    if study.missing:
        lines.append(f"INCOMPLETE: {study.missing}, and no metric counts them")
    mixed = _mixed_versions(study)
    if mixed:
        lines.append(f"MIXED: the runs were made with {'; '.join(mixed)}")
    return lines + [f"{count(len(each), 'run')} warned, {each[0]}" for each in kinds.values()]


def _mixed_versions(study: Comparison) -> list[str]:
    """Return the libraries whose versions differ between runs, as in a resumed older sweep."""
    if "numpy" in study.manifest["identity"]:
        return []
    versions: dict[str, set[str]] = {}
    for row in study.rows:
        with contextlib.suppress(InputError):
            manifest = layout.read_json(study.home / row["folder"] / layout.MANIFEST)
            for name, version in manifest["versions"].items():
                versions.setdefault(name, set()).add(plain(version))
    return [
        f"{name} {' and '.join(sorted(each))}" for name, each in versions.items() if len(each) > 1
    ]


def _failure(study: Comparison, failure: Row) -> str:
    where = f"{study.typed(failure['values'])}, repeat {failure['repeat']}"
    return f"{where}: {plain(failure['error'])}"


def in_words(study: Comparison, folder: Path) -> str:
    """Return the sweep's tables, warnings and failures as text for a terminal."""
    lines = [f"{study.scenario}: {count(len(study.rows), 'run')}"]
    for table in sweep_tables.tables(study):
        lines += ["", table.title, *aligned([table.header, *table.rows], left=len(study.keys))]
        if table.note:
            lines.append(f"  {table.note}")
    lines += ["", *warnings(study)]
    if study.failures:
        lines.append(f"FAILED: {count(len(study.failures), 'run')}")
    for failure in study.failures:
        lines += [f"  {_failure(study, failure)}", f"    {failure['command']}"]
    return "\n".join([*lines, f"Results are in {folder}"])


def page(study: Comparison, first: str | None) -> Page:
    """Return the sweep's page. Its menu starts at the metric `first`; None gives no charts."""
    made = Page(f"{study.scenario}: a sweep of {count(len(study.rows), 'run')}")
    # The main table answers most questions, so it leads unless it would push the charts away.
    tables = sweep_tables.tables(study)
    leading = tables[:1] if len(study.points) <= _MOST_POOLED else []
    for table in leading:
        _add_table(made, table, in_notebook=first is None)
    for warning in warnings(study):
        made.text(warning, warning=True)
    for failure in study.failures:
        made.text(f"Failed at {_failure(study, failure)}", warning=True)
    if first is not None:
        made.charts(_choices(study, first), "Metric")
    for table in tables[len(leading) :]:
        _add_table(made, table, in_notebook=first is None)
    return made


def _add_table(page: Page, table: TextTable, in_notebook: bool) -> None:
    if in_notebook:  # a heading would enter the notebook's own outline
        page.text(table.title)
    else:
        page.heading(table.title)
    page.table([table.header_in_words, *table.rows])
    if table.note:
        page.text(table.note)


def _choices(study: Comparison, first: str) -> list[Choice]:
    """Return a menu entry for each metric. With traffic, an overview comes first by default."""
    has_traffic = headlines.has_packets(study.rows)
    pooled = _pooled(study, has_traffic) if len(study.points) <= _MOST_POOLED else []
    metrics = dict.fromkeys([study.check_metric(first), *study.main_metrics, *study.metrics])
    if not study.keys:
        return [Choice("", "", pooled)]
    choices = [
        Choice(metric, study.quantity(metric).label, [*_against_keys(study, metric), *pooled])
        for metric in metrics
    ]
    if has_traffic:
        leading = study.main_metrics + study.with_values(headlines.downlink_headline(study.rows))
        curves = [sweep_charts.curve(study, each, study.axes[0]) for each in leading]
        place = 0 if isinstance(first, Unchosen) else 1
        choices.insert(place, Choice("overview", "Overview", [*curves, *pooled]))
    return choices


def _against_keys(study: Comparison, metric: str) -> list[Chart]:
    charts = [sweep_charts.curve(study, metric, key) for key in study.axes]
    if len(study.axes) == 2 and study.axes[1] not in study.together(study.axes[0]):
        charts += sweep_charts.heat_map(study, metric, *study.axes)
    return charts


def _pooled(study: Comparison, has_traffic: bool) -> list[Chart]:
    """Return the charts that pool each point's repetitions."""
    pools = Pools.of_sweep(study)
    if not has_traffic:
        return [distribution.of_pools(pools)]
    rates = distribution.of_full_buffers(pools)
    if not rates and not headlines.has_deadlines(study.rows):
        rates = [distribution.of_pools(pools)]
    return [*packet_charts.fates(pools), *packet_charts.delays(pools), *rates]
