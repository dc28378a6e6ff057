"""The commands `trace`, `explain`, `audit`, `diff` and `bound`, which inspect stored runs."""

import contextlib
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from netsim import analysis
from netsim._support.errors import InputError, warn
from netsim._support.wording import aligned
from netsim.analysis.caller import command_line
from netsim.analysis.export import listing, perfetto
from netsim.cli.options import interval, seconds
from netsim.records import layout
from netsim.records.events import EVENTS
from netsim.records.result import Result, load, stored
from netsim.records.trace import Filter, events_anywhere, parse


def do_trace(options: Namespace) -> None:
    slots = interval("--slots", options.slots, int)
    time_s = interval("--time", options.time, seconds)
    keep = Filter(slots, time_s, options.node, options.event)
    if options.format == "perfetto" and options.out is None and sys.stdout.isatty():
        raise InputError(
            "a timeline is for Perfetto, not for the terminal; add --out timeline.json"
        )
    pieces: Iterator[Any] = _formatted(load(options.run), keep, options.format, options.follow)
    with contextlib.ExitStack() as stack:
        file: Any = getattr(sys.stdout, "buffer", None)
        if options.out is not None:
            path = stack.enter_context(layout.writing(options.out))
            file = stack.enter_context(path.open("xb"))
        elif file is None:  # a notebook's output takes only text
            file = sys.stdout
            pieces = map(bytes.decode, pieces)
        for piece in pieces:
            file.write(piece)
            if options.follow:
                file.flush()


def _formatted(result: Result, keep: Filter, form: str, follow: bool) -> Iterator[bytes]:
    lines = stored(result).lines(keep, follow)
    asked_for = [name for name in EVENTS if name.encode() in keep.events]
    _warn_of_untraced(result, asked_for)
    if form == "jsonl":
        return lines
    if form == "perfetto":
        return perfetto.timeline(result, map(parse, lines), keep)
    if form == "csv":
        return listing.as_csv(map(parse, lines), asked_for or list(EVENTS))
    return listing.as_table(map(parse, lines))


def _warn_of_untraced(result: Result, names: list[str]) -> None:
    plan = stored(result).plan
    for name in names:
        if name in events_anywhere(plan):
            continue
        level, _ = EVENTS[name]
        if plan.events is None:
            warn(f"{name} events need the level {level}; `netsim rerun --trace {level}` makes them")
        else:
            warn(f"--events left out {name} events; `netsim rerun --events {name}` makes them")


@command_line()
def do_explain(options: Namespace) -> None:
    what = {name: getattr(options, name) for name in ("slot", "sensor", "packet", "downlink")}
    print(analysis.explain(options.run, **what))


def do_audit(options: Namespace) -> int:
    result = load(options.run)
    audit = analysis.audit(result)
    print(f"Audit of {result.folder}, {result.summary['slots']:,} slots\n{audit}")
    return 0 if audit.passed else 1


@command_line()
def do_diff(options: Namespace) -> int:
    difference = analysis.diff(options.first, options.second)
    print(difference)
    return 0 if difference.alike else 1


def do_bound(options: Namespace) -> None:
    rows = [["run", "policy", "min_rate", "upper bound", "share", ""]]
    for result in map(load, options.runs or [None]):
        summary = result.summary
        rate = summary["min_rate"]
        bound = analysis.upper_bound(result)
        share = f"{rate / bound:.1%}" if bound else ""
        remark = ""
        if summary["below_floor_share"] > 0:
            remark = "goes under the floor, which the bound does not allow"
        values = [f"{rate:.4f}", f"{bound:.4f}", share]
        rows.append([str(result.folder), summary["policy"], *values, remark])
    print("\n".join(aligned(rows, indent="", left=2)))
