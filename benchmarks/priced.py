"""The results for `priced`: `python -m benchmarks.priced [TABLE...] [--out FOLDER]`.

docs/background/priced.md and messages.md quote them. All take about half an hour of one core, and
the command resumes. The halls are not those that `priced` was developed on.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
from benchmarks.baselines import fixed_power
from benchmarks.small_networks import FLOOR_J, small_network
from netsim.analysis import upper_bound
from netsim.analysis.study.statistics import interval
from netsim.policies import Priced, RoundRobin
from netsim.sweep import run_sweep

FIRST_SEED = 101
HALLS = 5
WEIGHTS = [1000, 10_000]  # Algorithm 1's W; 10 and 100 give less on these halls
SMALL_NETWORKS = range(1000, 1150)

REFINED = {"link.model": "refined"}
MMSE = {**REFINED, "link.combiner": "mmse"}
LOW_POWER = {"radio.downlink_power_w": 0.1}
# What is fixed, priced's size of the active set, and Algorithm 1's.
CASES: dict[str, tuple[dict[str, Any], int | None, int]] = {
    "30 active": ({}, 30, 30),
    "100 active": ({}, 100, 100),
    "free choice, refined": (REFINED, None, 200),
    "30 active, pilots paid for": ({"device.pay_for_pilots": True}, 30, 30),
    "30 active, ρd = 0.1 W": (LOW_POWER, 30, 30),
}
RULE_XI = {30: 0.011, 100: 0.0025}  # about the best, for each size of the active set
CONTROLS: dict[str, dict[str, Any]] = {
    "Ideal": {},
    "Orders 1 slot late": {"control.order_delay_s": 0.2},
    "Orders 4 slots late": {"control.order_delay_s": 0.8},
    "Reports 4 slots late": {"control.report_delay_s": 0.8},
    "Reports only when active": {"control.reports": "when-active"},
    "10% of reports lost": {"control.report_loss": 0.1},
    "10% of orders lost": {"control.order_loss": 0.1},
}


def _cell(values: Any) -> str:
    mean, half, _ = interval(values)
    return f"{mean:.3f} ± {half:.3f}"


def _head(*titles: str) -> None:
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")


def _row(*cells: Any) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _best_runs(
    out: Path, fixed: dict[str, Any], vary: dict[str, Any] | None = None, halls: int = HALLS
) -> pd.DataFrame:
    """For each hall, the run with the highest worst rate among those that `vary` makes."""
    fixed = {**fixed, "seed": FIRST_SEED}
    runs = run_sweep("hall50m", vary, fixed=fixed, repeat=halls, out=out).runs
    return runs.loc[runs.groupby("repeat")["min_rate"].idxmax()].set_index("repeat")


def against_algorithm_1(folder: Path) -> None:
    """Both start from batteries at the floor, and Algorithm 1 gets its best W on each hall."""
    _head("Case", "`priced`", "Algorithm 1", "Ratio", "Under the floor", "Share of the bound")
    for number, (name, (fixed, our_size, its_size)) in enumerate(CASES.items()):
        out = folder / str(number)
        theirs = _best_runs(
            out / "dpp", {**fixed, "policy.active": its_size}, {"policy.w": WEIGHTS}
        )
        ours = _best_runs(out / "priced", {**fixed, "policy": "priced", "policy.active": our_size})
        bounds = [upper_bound(out / "priced" / run) for run in ours["folder"]]
        under = [f"{100 * runs['below_floor_share'].mean():.3g}%" for runs in (ours, theirs)]
        _row(
            name,
            _cell(ours["min_rate"]),
            _cell(theirs["min_rate"]),
            _cell(ours["min_rate"] / theirs["min_rate"]),
            ", ".join(under),
            f"{np.mean(ours['min_rate'] / bounds):.0%}",
        )


def _until_repaid(run: netsim.Result) -> tuple[int, float]:
    """The last slot that ends with the initial charge on average, and the mean rate until then."""
    surplus_j = (run.slots["harvested_j"] - run.slots["spent_j"]).cumsum()
    slots = int(np.flatnonzero(surplus_j >= 0)[-1]) + 1
    return slots, run.slots["sum_rate"][:slots].mean() / len(run.sensors)


def low_power(folder: Path) -> None:
    """priced's steady state against a whole swing of Algorithm 1, which has none."""
    fixed = {**LOW_POWER, "policy.active": 30}
    steady = {"policy": "priced", "warmup_slots": 3000, "slots": 6000}
    ours = _best_runs(folder / "priced", {**fixed, **steady})
    theirs = _best_runs(folder / "dpp", {**fixed, "policy.w": 10_000, "slots": 80_000})
    swings = [_until_repaid(netsim.load(folder / "dpp" / run)) for run in theirs["folder"]]
    slots, rates = np.transpose(swings)
    _head("`priced`'s worst rate", "Slots of a swing", "Algorithm 1's mean rate", "Ratio")
    _row(
        _cell(ours["min_rate"]),
        f"{slots.min():,.0f} to {slots.max():,.0f}",
        _cell(rates),
        _cell(ours["min_rate"] / rates),
    )


def mmse(folder: Path) -> None:
    """With the MMSE receiver, against a fixed power that is tuned on each hall."""
    _head("Active", "`priced`", "Tuned rule", "Ratio")
    for active, xi in RULE_XI.items():
        fixed = {**MMSE, "policy.active": active}
        powers = {"policy.xi": [xi / 1.15, xi, xi * 1.15]}
        theirs = _best_runs(folder / f"rule{active}", {"policy": fixed_power, **fixed}, powers)
        ours = _best_runs(folder / f"priced{active}", {"policy": "priced", **fixed})
        ratio = ours["min_rate"] / theirs["min_rate"]
        _row(active, _cell(ours["min_rate"]), _cell(theirs["min_rate"]), _cell(ratio))


def messages(folder: Path) -> None:
    """The share of its ideal worst rate that each policy keeps, with 30 active, on three halls."""
    policies: dict[str, Any] = {"Algorithm 1": {"policy.w": 1000}, "`priced`": {"policy": "priced"}}
    ideal: dict[str, Any] = {}
    _head("Control channel", *(f"{name}: rate, kept, under the floor" for name in policies))
    for number, (control, values) in enumerate(CONTROLS.items()):
        cells = []
        for place, (name, policy) in enumerate(policies.items()):
            fixed = {**policy, **values, "policy.active": 30}
            runs = _best_runs(folder / f"{number}-{place}", fixed, halls=3)
            rates = runs["min_rate"]
            kept = rates / ideal.setdefault(name, rates)
            under = runs["below_floor_share"].mean()
            cells.append(f"{rates.mean():.3f}, {_cell(kept)}, {100 * under:.3g}%")
        _row(control, *cells)


def _summary(scenario: netsim.Scenario, out: Path) -> dict[str, Any]:
    """The summary of a run that is made only if `out` does not hold it yet."""
    if (out / "summary.json").exists():
        return netsim.load(out).summary
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", netsim.NetsimWarning)  # many of these networks are starved
        return netsim.run(scenario, out=out, trace="off").summary


def small_networks(folder: Path) -> None:
    """priced's steady worst rate over round robin's, where that keeps the floor and serves all."""
    rows = []
    for number in SMALL_NETWORKS:
        scenario = small_network(number)
        assert isinstance(scenario.policy, RoundRobin)
        theirs = _summary(scenario, folder / "round-robin" / str(number))
        if theirs["battery_min_j"] < FLOOR_J or theirs["min_rate"] == 0:
            continue
        active = scenario.policy.active if number % 4 else None
        priced = scenario.with_values(policy=Priced(active=active))
        ours = _summary(priced, folder / "priced" / str(number))
        rows.append(
            {
                "number": number,
                "ratio": ours["min_rate"] / theirs["min_rate"],
                "under": ours["battery_min_j"] < FLOOR_J,
                "All": True,
                "Full buffers": scenario.traffic is None,
                "Packets": scenario.traffic is not None,
                "Pilots paid for": scenario.device.pay_for_pilots,
                "A surplus at the start": scenario.battery.initial_j != FLOOR_J,
            }
        )

    table = pd.DataFrame(rows).set_index("number")
    _head("Networks", "Count", "Median ratio", "Least ratio", "On network", "Under the floor")
    for kind in table.columns.drop(["ratio", "under"]):
        some = table[table[kind]]
        ratio = some["ratio"]
        figures = f"{ratio.median():.2f}", f"{ratio.min():.3f}", ratio.idxmin()
        _row(kind, len(some), *figures, some["under"].sum())


TABLES: dict[str, Callable[[Path], None]] = {
    "paper": against_algorithm_1,
    "low-power": low_power,
    "mmse": mmse,
    "small": small_networks,
    "messages": messages,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "tables", nargs="*", metavar="TABLE", help=f"some of {', '.join(TABLES)}; by default all"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("logs/priced-comparison"), help="the folder of the runs"
    )
    options = parser.parse_args()
    for name in options.tables:
        if name not in TABLES:
            parser.error(f"there is no table {name}; choose from {', '.join(TABLES)}")
    for name in options.tables or TABLES:
        TABLES[name](options.out / name)


if __name__ == "__main__":
    main()
