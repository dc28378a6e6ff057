"""Every command and option. It imports nothing heavy, so that help is quick."""

import argparse
from typing import Any

from netsim import __version__

_LEVELS = "off|slots|sensors|full"
_RUN = "a run folder (default: the latest in logs/)"


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="netsim",
        description="Simulate wirelessly powered cell-free IoT networks. Start with: netsim run hall50m",
        epilog="Exit status: 0 success, 1 a failed run or audit, 2 bad input.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"netsim {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")

    def command(name: str, module: str, summary: str) -> Any:
        found = commands.add_parser(
            name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
        )
        found.set_defaults(module=module)
        return found.add_argument

    add = command("run", "running", "simulate a scenario into a run folder")
    _run_options(add, trace="sensors")
    add("--out", metavar="FOLDER", help="a new or empty folder (default: logs/SCENARIO-TIME)")

    add = command("list", "authoring", "list the scenarios, or the settings of one")
    add("scenario", metavar="SCENARIO", nargs="?", help="show this scenario's keys for --set, with their values")

    add = command("new", "authoring", "write a commented scenario to start from")
    add("name", metavar="NAME", help="it goes to scenarios/NAME.py, unless NAME is a path that ends in .py")

    add = command("link", "running", "evaluate one slot with every sensor active and equal power shares")
    _scenario_options(add)
    add("--pilots", metavar="FILE", help="a complex matrix, symbols by sensors; implies link.model=exact")
    add("--xi", metavar="A,B,...", default="1", help="the uplink powers: one for all, or one each (default: 1)")
    add("--draws", metavar="N", type=int, default=400, help="slots to measure under link.model=fading (default: 400)")
    add("--json", action="store_true", help="print JSON instead of a table")

    add = command("sweep", "studying", "run a grid of values times repetitions; the same command resumes it")
    _run_options(add, trace="off")
    add("--vary", metavar="KEY=A,B,...", action="append", default=[], help="a key of --set, or policy; repeatable")
    add("--repeat", metavar="N", type=int, default=1, help="repetitions, each on a new seed (default: 1)")
    add("--jobs", metavar="N", type=int, help="runs at a time (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add("--out", metavar="FOLDER", help="the study's folder (default: one in logs/ for these keys and options)")

    _inspecting_commands(command)

    add = command("figures", "studying", "regenerate the paper's Figs. 2 to 8, and test its claims")
    add("--out", metavar="FOLDER", default="figures", help="where they go (default: figures)")
    add("--seed", metavar="N", type=int, default=1, help="of the hall that is drawn (default: 1)")
    add("--repeat", metavar="N", type=int, default=3, help="halls on which the claims are tested (default: 3)")
    add("--jobs", metavar="N", type=int, help="processes (default: one for each core)")
    add("--quick", action="store_true", help="a rough look, with a small share of the draws and slots")
    return parser


def _scenario_options(add: Any) -> None:
    add("scenario", metavar="SCENARIO", help="a name from `netsim list`, or a .py file")
    add("--set", metavar="KEY=VALUE", action="append", default=[], help="as in policy.w=100 or battery.floor_j=5mJ")
    add("--gains", metavar="FILE", help="replace the site by a matrix of gains, APs by sensors: CSV, .npy or .mat")
    add("--gains-unit", metavar="UNIT", help="of --gains: linear (the default), db or loss_db")
    add("--seed", metavar="N", type=int, help="fixes the hall, the pilots, the fading and the traffic")


def _run_options(add: Any, trace: str) -> None:
    _scenario_options(add)
    add("--policy", metavar="NAME", help="dpp, greedy, priced, round-robin or proportional-fair; applies before --set")
    add("--slots", metavar="N", type=int, help="the length of a run")
    add("--warmup", metavar="N", type=int, help="how many of the slots the summary leaves out")
    add("--trace", metavar=_LEVELS, default=trace, help=f"how much the trace holds (default: {trace})")


def _inspecting_commands(command: Any) -> None:
    add = command("trace", "inspecting", "print a run's events")
    add("run", metavar="RUN", nargs="?", help=_RUN)
    add("--slots", "--slot", metavar="A:B", help="one slot, or a range with both ends included: 5, 5:9, 5:, :9")
    add("--time", metavar="A:B", help="the same, in simulated seconds")
    add("--node", metavar="NODE,...", action="append", help="cpu, ap/3, sensor/17, or a whole kind: ap, sensor")
    add("--event", metavar="EVENT,...", action="append", help="such as broadcast, harvest, transmit")
    add("--format", choices=("table", "jsonl", "csv", "perfetto"), default="table", help="default: table")
    add("--follow", "-f", action="store_true", help="keep printing while the run goes on")
    add("--out", metavar="FILE", help="write to this new file")

    add = command("explain", "inspecting", "say why the scheduler did what it did in a slot")
    add("run", metavar="RUN", nargs="?", help=_RUN)
    add("--slot", metavar="N", type=int, required=True, help="counted from 0")
    add("--sensor", metavar="K", type=int, help="one sensor in depth: what limited its power, and its SINR")

    add = command("audit", "inspecting", "check a run against the model's rules")
    add("run", metavar="RUN", nargs="?", help=_RUN)

    add = command("report", "inspecting", "write a web page about runs or a sweep")
    add("runs", metavar="RUN", nargs="*", help="run folders to overlay (default: the latest), or one sweep's folder")
    add("--out", metavar="FILE", help="an .html file; for a sweep also .png, .pdf, .svg or .mat")
    add("--metric", metavar="NAME", help="for a sweep: the metric to plot (default: min_rate)")
    add("--x", metavar="KEY", help="for a sweep's picture: the key to plot it against (default: each)")

    add = command("bound", "inspecting", "show runs as a share of an upper bound on the worst rate")
    add("runs", metavar="RUN", nargs="*", help="run folders (default: the latest in logs/)")

    add = command("rerun", "running", "repeat a run from its folder, and compare the fingerprints")
    add("run", metavar="RUN", nargs="?", help=_RUN)
    add("--trace", metavar=_LEVELS, help="another trace level (default: the run's own; with --slots, full)")
    add("--slots", "--slot", metavar="A:B", help="the slots that get that level")
    add("--out", metavar="FOLDER", help="a new or empty folder (default: logs/SCENARIO-TIME)")
