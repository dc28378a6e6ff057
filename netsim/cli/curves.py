"""The comparisons of `netsim link`: several curves of pooled rates on the same set-ups."""

import sys
import time
import warnings
from argparse import Namespace
from typing import Any, NamedTuple

import numpy as np

from netsim._support.errors import InputError, NetsimWarning
from netsim._support.progress import progress_bar
from netsim._support.signals import stop_requests
from netsim._support.wording import aligned, count, si
from netsim.engine.one_slot import evaluate_link
from netsim.engine.setup import draw_site
from netsim.parameters.fields import check_whole
from netsim.parameters.parts import shown_name
from netsim.records.layout import to_json
from netsim.scenario import Scenario

_KEPT = ("rate", "rate_error", "xi", "fronthaul_load", "fronthaul_bps")  # of each set-up
_QUIET_S = 10  # between two lines of progress, where there is no terminal for a bar
SetUps = list[dict[str, Any]]


class Curve(NamedTuple):
    scenario: Scenario
    xi: Any
    uatf: bool


def part_names(scenario: Scenario) -> dict[str, str]:
    parts = ("model", "combiner", "receiver")
    return {name: shown_name(getattr(scenario.link, name)) for name in parts}


def compare(curves: dict[str, Curve], options: Namespace) -> None:
    """Evaluate, print and plot the curves. After Ctrl-C, report the set-ups that finished."""
    repeat = 1 if options.repeat is None else check_whole("--repeat", options.repeat, most=100_000)
    first_seed = next(iter(curves.values())).scenario.seed
    seeds = range(first_seed, first_seed + repeat)
    # Check the inputs now, so that no error comes after the work is done.
    check_plot(options.plot)
    for curve in curves.values():
        draw_site(curve.scenario.with_values(seed=seeds[-1]))  # a stack may have too few set-ups
    finished: dict[str, SetUps] = {label: [] for label in curves}
    try:
        with stop_requests(at_once=True):
            _evaluate(curves, seeds, options, finished)
    except KeyboardInterrupt:
        # All curves must use the same set-ups. If no set-up is finished for every curve, keep the
        # curves that have the first one.
        whole = min(map(len, finished.values()))
        finished = {label: each[: whole or 1] for label, each in finished.items() if each}
        if not finished:
            raise
        _report(curves, finished, seeds[: whole or 1], options)
        raise KeyboardInterrupt(
            f"stopped; shown are {count(len(finished), 'curve')} of {len(curves)} "
            f"on {count(whole or 1, 'set-up')} of {repeat}. "
            f"The rest begins at --seed {seeds[0] + whole}"
        ) from None
    _report(curves, finished, seeds, options)


def check_plot(path: str | None) -> None:
    if path is None:
        return
    from netsim.analysis.plotting.figure import PICTURES

    if not path.lower().endswith(tuple(PICTURES)):
        raise InputError(f"--plot must end in {' or '.join(PICTURES)}, unlike {path}")


def _evaluate(
    curves: dict[str, Curve], seeds: range, options: Namespace, finished: dict[str, SetUps]
) -> None:
    total = len(curves) * len(seeds)
    done = 0
    last_line_s = time.monotonic()
    how = {"draws": options.draws, "jobs": options.jobs, "progress": None}
    with progress_bar(total, "set-up", "link", None) as bar, warnings.catch_warnings():
        warnings.simplefilter("default", NetsimWarning)  # each once, and not for every set-up
        for seed in seeds:
            for label, curve in curves.items():
                scenario = curve.scenario.with_values(seed=seed)
                result = evaluate_link(scenario, xi=curve.xi, uatf=curve.uatf, **how)
                finished[label].append({key: result[key] for key in _KEPT if key in result})
                done += 1
                bar.update()
                if bar.disable and time.monotonic() - last_line_s >= _QUIET_S:
                    print(f"netsim: {done:,} of {total:,} done", file=sys.stderr, flush=True)
                    last_line_s = time.monotonic()


def _pooled(curve: Curve, set_ups: SetUps) -> dict[str, Any]:
    stacked = {key: np.array([each[key] for each in set_ups]) for key in set_ups[0]}
    loads = {key: array.mean() for key, array in stacked.items() if key.startswith("fronthaul")}
    return {
        **part_names(curve.scenario),
        "p5_rate": np.percentile(stacked["rate"], 5),
        "mean_rate": stacked["rate"].mean(),
        **stacked,
        **loads,
    }


def _report(
    curves: dict[str, Curve], finished: dict[str, SetUps], seeds: range, options: Namespace
) -> None:
    pools = {label: _pooled(curves[label], set_ups) for label, set_ups in finished.items()}
    if options.json:
        print(to_json({"seeds": list(seeds), "receivers": pools}).decode(), flush=True)
    else:
        _print_table(pools, len(seeds), "curve" if options.vary else "receiver")
    if options.plot is not None:
        from netsim.analysis import plots
        from netsim.analysis.plotting.figure import save

        rates = {label: pool["rate"] for label, pool in pools.items()}
        save(plots.rate_distribution(rates), options.plot)
        print(f"Wrote {options.plot}", file=sys.stderr if options.json else sys.stdout)


def _print_table(pools: dict[str, dict[str, Any]], set_ups: int, title: str) -> None:
    quantised = any("fronthaul_bps" in pool for pool in pools.values())
    rows = [[title, "model", "95%-likely", "mean", "standard error", "fronthaul load"]]
    if quantised:
        rows[0].append("in bits")
    for label, pool in pools.items():
        rates = (pool["p5_rate"], pool["mean_rate"], pool["rate_error"].mean())
        row = [label, pool["model"], *(f"{rate:.3f}" for rate in rates)]
        row.append(f"{pool['fronthaul_load']:,.0f}")
        if quantised:
            row.append(si(pool["fronthaul_bps"], "bit/s") if "fronthaul_bps" in pool else "")
        rows.append(row)
    sizes = {pool["rate"].shape[1] for pool in pools.values()}
    sensors = f" of {count(sizes.pop(), 'sensor')}" if len(sizes) == 1 else ""
    print(f"Rates in bit/s/Hz over {count(set_ups, 'set-up')}{sensors}, all active")
    print("\n".join(aligned(rows, left=2)))
    if any(pool["rate_error"].any() for pool in pools.values()):
        print("The standard error is that of one sensor's rate in one set-up, on average.")
