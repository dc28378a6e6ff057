"""The options of `sweep`, `report`, `plot`, `export` and `figures`."""

import argparse
from typing import Any

from netsim.cli.arguments.scenario import run_options

KINDS = (
    "rate-distribution",
    "delay-distribution",
    "fates",
    "curve",
    "heat-map",
    "floor-plan",
    "rates",
    "modes",
    "batteries",
    "outages",
    "lost-messages",
    "backlogs",
)


class _With(argparse.Action):
    """Adds a key to the --vary before it."""

    def __call__(self, parser: Any, options: Any, text: Any, flag: Any = None) -> None:
        if not options.vary:
            parser.error("--with must follow the --vary whose values it goes with")
        options.vary[-1].append(text)


def _kind(text: str) -> str:
    """Accept the name of a kind of plot in its Python spelling too, and its older aliases."""
    aliases = {
        "distribution": "rate-distribution",
        "delays": "delay-distribution",
        "heatmap": "heat-map",
    }
    return aliases.get(text, text.replace("_", "-"))


def declare(command: Any) -> None:
    for declare_one in (_sweep, _report, _plot, _export, _figures):
        declare_one(command)


def _sweep(command: Any) -> None:
    add = command("sweep", "studying", "run a parameter study; the same command resumes it")
    run_options(add, default_trace="the scenario's, or else off")
    values = (
        "a key of --set and its values: 1,2,5, a range FIRST:STEP:LAST, "
        "or your own FILE.py:NAME; repeatable"
    )
    add("--vary", metavar="KEY=A,B,...", action="append", nargs=1, default=[], help=values)
    add(
        "--with",
        metavar="KEY=A,B,...",
        action=_With,
        help="a key that changes in step with the --vary before it",
    )
    add(
        "--repeat",
        metavar="N",
        type=int,
        default=1,
        help="the number of runs at each point, each with a new seed (default: 1)",
    )
    add(
        "--metric",
        metavar="NAME,...",
        action="append",
        default=[],
        help="the keys of the summary to print (default: the headline metrics and your own)",
    )
    add("--jobs", metavar="N", type=int, help="runs at a time (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add(
        "--out",
        metavar="FOLDER",
        help="the study's folder (default: one in logs/ for these keys and options)",
    )


def _report(command: Any) -> None:
    add = command("report", "studying", "write a web page about runs or a sweep")
    add(
        "runs",
        metavar="RUN",
        nargs="*",
        help="run folders to overlay (default: the latest), or one sweep's folder",
    )
    add("--out", metavar="FILE", help="an .html file; for a sweep also .png, .pdf, .svg or .mat")
    add("--metric", metavar="NAME", help="for a sweep: the metric to plot first")
    add(
        "--x",
        metavar="KEY",
        help="for a sweep's picture: the key to plot it against (default: each)",
    )


def _plot(command: Any) -> None:
    add = command("plot", "studying", "draw a figure for a paper, from runs or a sweep")
    add("kind", metavar="KIND", type=_kind, choices=KINDS, help=", ".join(KINDS))
    add(
        "runs",
        metavar="RUN_OR_SWEEP",
        nargs="*",
        help="run folders (default: the latest), or one sweep's folder",
    )
    add("--out", metavar="FILE", required=True, help="a .pdf, .png, .svg or .eps file")
    add(
        "--metric",
        metavar="NAME",
        help="a key of the summary for a heat map, one or several (A,B) for a curve, or a column "
        "of sensors.csv for a floor plan (default: of rates or, with deadlines, of packets)",
    )
    add("--x", metavar="KEY", help="for a curve or a heat map: the varied key on the x axis")
    add("--y", metavar="KEY", help="for a heat map: the varied key on the y axis")
    add(
        "--where",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="only the points with this value; repeatable",
    )


def _export(command: Any) -> None:
    add = command("export", "studying", "write a run or a sweep for MATLAB, a spreadsheet or LaTeX")
    add(
        "run",
        metavar="RUN_OR_SWEEP",
        nargs="?",
        help="a run's folder (default: the latest), or a sweep's",
    )
    add(
        "--out",
        metavar="FILE",
        required=True,
        help="a .mat, .xlsx or .csv file of data, or a .tex table of means",
    )
    tables = (
        "one table: a run's sensors, slots, aps, summary or parameters; "
        "a sweep's runs, means, sensors or notes"
    )
    add("--table", metavar="NAME", help=f"{tables}; or units")
    add(
        "--metric",
        metavar="NAME,...",
        action="append",
        default=[],
        help="the metrics in a table of means; repeatable",
    )


def _figures(command: Any) -> None:
    add = command("figures", "studying", "regenerate the paper's Figs. 2 to 8, and test its claims")
    add(
        "--out",
        metavar="FOLDER",
        default="figures",
        help="the folder for the figures (default: figures)",
    )
    add(
        "--seed", metavar="N", type=int, default=1, help="the seed of the plotted hall (default: 1)"
    )
    add(
        "--repeat",
        metavar="N",
        type=int,
        default=3,
        help="the number of halls on which the claims are tested (default: 3)",
    )
    add(
        "--jobs", metavar="N", type=int, help="the number of processes (default: one for each core)"
    )
    add(
        "--quick",
        action="store_true",
        help="make rough figures quickly, with far fewer draws and slots",
    )
