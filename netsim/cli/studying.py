"""The commands `sweep`, `report`, `plot`, `export` and `figures`."""

import inspect
from argparse import Namespace
from pathlib import Path
from typing import Any

from netsim import analysis
from netsim._support.errors import InputError, unknown
from netsim._support.wording import count
from netsim.analysis.caller import DEFAULT_METRIC, command_line
from netsim.analysis.study.sweep_folder import is_sweep
from netsim.catalog import load_scenario
from netsim.cli.options import assignment, changes, items, say_what_was_read
from netsim.sweep import load_sweep
from netsim.sweep.coordinator import SCENARIOS_LEVEL, Study
from netsim.sweep.grid import listed


@command_line()
def do_sweep(options: Namespace) -> int:
    command = ["netsim", "run", options.scenario]
    for name in ("gains", "site", "gains_unit"):
        value = getattr(options, name)
        if value is not None:
            command += [f"--{name.replace('_', '-')}", value]
    vary = _varied(options.vary)
    study = Study(
        load_scenario(options.scenario),
        vary,
        changes(options),
        options.repeat,
        SCENARIOS_LEVEL if options.trace is None else options.trace,
        command,
        options.events,
    )
    say_what_was_read(*study.scenarios)
    result = study.run(options.out, options.jobs, options.scheduler, progress=None)
    if study.reused:
        print(f"Reused {count(study.reused, 'run')} that the folder already held")
    if study.measured_anew:
        print(f"Computed the new metrics from {count(study.measured_anew, 'stored run')}")
    wanted = [name for each in options.metric for name in items(each)]
    try:
        print(result.text(*wanted) if len(result.runs) else result)
    except InputError as error:
        print(result)
        raise InputError(f"the runs are stored, but --metric cannot be shown: {error}") from None
    return int(bool(result.failures))


def _varied(groups: list[list[str]]) -> dict[Any, list[Any]]:
    """Convert each --vary and the --with options after it to `run_sweep`'s argument `vary`."""
    vary: dict[Any, list[Any]] = {}
    for first, *others in groups:
        pairs = [assignment("--vary", first), *(assignment("--with", each) for each in others)]
        keys = tuple(key for key, _ in pairs)
        columns = [listed(key, items(text)) for key, text in pairs]
        for key, column in zip(keys, columns, strict=True):
            if len(column) != len(columns[0]):
                raise InputError(
                    f"--with {key} has {count(len(column), 'value')}, "
                    f"but {keys[0]} has {len(columns[0])}"
                )
        if others:
            vary.setdefault(keys, []).extend(zip(*columns, strict=True))
        else:
            vary.setdefault(keys[0], []).extend(columns[0])
    return vary


@command_line()
def do_report(options: Namespace) -> None:
    if any(map(is_sweep, options.runs)):
        path = _report_sweep(options)
    elif options.metric or options.x:
        raise InputError("--metric and --x are for a sweep's folder")
    else:
        path = analysis.report(*options.runs, out=options.out)
    print(f"Wrote {path}")


def _report_sweep(options: Namespace) -> Path:
    if len(options.runs) > 1:
        raise InputError("a report takes one sweep, or any number of runs")
    sweep = load_sweep(options.runs[0])
    metric = options.metric or DEFAULT_METRIC
    suffix = Path(options.out or "report.html").suffix.lower()
    if suffix == ".mat":
        sweep.to_mat(options.out)
    elif suffix in (".png", ".pdf", ".svg"):
        from netsim.analysis.plotting.figure import save

        save(sweep.plot(metric, options.x), options.out)
    elif options.x not in (None, *sweep.keys):
        raise unknown("varied key", options.x, sweep.keys)
    else:
        return sweep.report(options.out, metric=metric)  # the page has a plot for every key
    return Path(options.out)


@command_line()
def do_plot(options: Namespace) -> None:
    from netsim.analysis.plotting.figure import check_picture, save

    check_picture(options.out)
    draw = getattr(analysis.plots, options.kind.replace("-", "_"))
    given = {name: getattr(options, name) for name in ("metric", "x", "y")}
    given = {name: value for name, value in given.items() if value is not None}
    for name in given:
        if name not in inspect.signature(draw).parameters:
            raise InputError(f"--{name} is not for the kind {options.kind}")
    if options.kind == "curve" and options.metric is not None:
        given["metric"] = items(options.metric)
    where = dict(assignment("--where", each) for each in options.where)
    save(draw(*options.runs, where=where, **given), options.out)
    print(f"Wrote {options.out}")


@command_line()
def do_export(options: Namespace) -> None:
    metrics = [name for each in options.metric for name in items(each)]
    path = analysis.export(options.run, options.out, table=options.table, metrics=metrics)
    print(f"Wrote {path}")


@command_line()
def do_figures(options: Namespace) -> None:
    from netsim.paper.reproduce import reproduce

    print(reproduce(Path(options.out), options.seed, options.repeat, options.jobs, options.quick))
