"""The options of `trace`, `explain`, `audit`, `diff`, `bound` and `rerun`."""

from typing import Any

from netsim.cli.arguments.scenario import LEVELS

_RUN = "a run folder (default: the latest in logs/)"


def declare(command: Any) -> None:
    _declare_trace(command)
    _declare_explain(command)

    add = command("audit", "inspecting", "check a run against the model's rules")
    add("run", metavar="RUN", nargs="?", help=_RUN)

    add = command("diff", "inspecting", "find the first slot and node at which two runs differ")
    add("first", metavar="RUN", help="a run folder")
    add("second", metavar="RUN", help="another run folder; the exit status is 1 if they differ")

    add = command("bound", "inspecting", "compare runs' worst rates with an upper bound")
    add("runs", metavar="RUN", nargs="*", help="run folders (default: the latest in logs/)")

    _declare_rerun(command)


def _declare_trace(command: Any) -> None:
    add = command("trace", "inspecting", "print a run's events")
    add("run", metavar="RUN", nargs="?", help=_RUN)
    slots = "one slot, or a range with both ends included: 5, 5:9, 5:, :9"
    add("--slots", "--slot", metavar="A:B", help=slots)
    add("--time", metavar="A:B", help="one time or a range of times, in simulated seconds")
    nodes = "cpu, ap/3, sensor/17, or a whole kind: ap, sensor"
    add("--node", metavar="NODE,...", action="append", help=nodes)
    events = "only these events, such as broadcast, transmit, deliver, wasted_grant"
    add("--event", "--events", metavar="EVENT,...", action="append", help=events)
    formats = ("table", "jsonl", "csv", "perfetto")
    add("--format", choices=formats, default="table", help="default: table")
    add("--follow", "-f", action="store_true", help="keep printing while the run goes on")
    add("--out", metavar="FILE", help="write to this new file")


def _declare_explain(command: Any) -> None:
    summary = "say what held a sensor or a packet back, or why a slot went as it did"
    add = command("explain", "inspecting", summary)
    add("run", metavar="RUN", nargs="?", help=_RUN)
    slot = "counted from 0 (default: the whole run, for one sensor)"
    add("--slot", metavar="N", type=int, help=slot)
    sensor = "one sensor in depth (default without --slot: the worst)"
    add("--sensor", metavar="K", type=int, help=sensor)
    add("--packet", metavar="N", type=int, help="one of that sensor's packets, counted from 0")
    add("--downlink", action="store_true", help="that packet is one for the sensor, not from it")


def _declare_rerun(command: Any) -> None:
    add = command("rerun", "running", "repeat a run from its folder, and compare the fingerprints")
    add("run", metavar="RUN", nargs="?", help=_RUN)
    level = "another trace level (default: the run's own; with --slots, full)"
    add("--trace", metavar=LEVELS, help=level)
    add("--slots", "--slot", metavar="A:B", help="the slots that get that level")
    events = "trace only these, as in arrival,deliver,drop (with --slots: in the other slots)"
    add("--events", metavar="NAME,...", help=events)
    add("--out", metavar="FOLDER", help="a new or empty folder (default: logs/SCENARIO-TIME)")
