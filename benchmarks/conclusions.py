"""The paper's claims with a better receiver and in a factory: `python -m benchmarks.conclusions`.

It prints the tables behind docs/background/conclusions.md. A hall takes about five minutes of one
core. The command resumes, and a larger `--halls` adds to the runs that it has.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import netsim
from netsim.analysis.study.statistics import interval
from netsim.deployment import IndoorFactory, LocalScattering, Rician
from netsim.paper.claims import Finding, HallResults, about_falls, about_queues, about_rates
from netsim.paper.runs import SIZES, Runs
from netsim.units import GHz

WEIGHTS = (10, 1000)
DRAWS = 200  # slots, for a rate that has no exact form
# The factory loses far less than the paper's hall, so a tenth of the antennas does as much.
FACTORY_GAINS = {
    "deployment.propagation": IndoorFactory(kind="sh", carrier_hz=2.4 * GHz),
    "deployment.access_points": 25,
    "radio.antennas": 4,
}
FACTORY = {
    **FACTORY_GAINS,
    "deployment.channel": Rician(scatter=LocalScattering()),
    "link.pilots": "assigned",
}
SETTINGS: dict[str, dict[str, Any]] = {
    "Paper": {},
    "MMSE": {"link.model": "refined", "link.combiner": "mmse"},
    "Factory gains": {**FACTORY_GAINS, "link.model": "refined"},
    "Factory": {**FACTORY, "link.model": "exact"},
    "Factory, MMSE": {
        **FACTORY,
        "link.model": "fading",
        "link.planner": "refined",
        "link.combiner": "mmse",
    },
}


def _one_slot(scenario: netsim.Scenario, active: int) -> tuple[float, float]:
    """The mean energy at ηγ = 1/Ka, and the mean rate at ξ = 1."""
    values = {"deployment.sensors": active, "policy.active": active}
    with warnings.catch_warnings():
        # That error is what is being measured.
        warnings.filterwarnings("ignore", ".*overstates the rate")
        slot = netsim.evaluate_link(scenario.with_values(values), draws=DRAWS)
    return slot["harvested_j"].mean(), slot["rate"].mean()


def about_links(scenario: netsim.Scenario) -> Iterator[Finding]:
    """Figs. 2 to 4: the paper's theorems against the scenario's own channel and receiver."""
    true_model = "exact" if scenario.link.combiner == "mr" else "fading"
    truth = scenario.with_values({"link.model": true_model})
    theorems = scenario.with_values({"deployment.channel": "rayleigh"}, link=netsim.Link())
    true = {size: np.array(_one_slot(truth, size)) for size in (10, *SIZES)}
    for size in SIZES:
        errors = 100 * (_one_slot(theorems, size) / true[size] - 1)
        for fig, word, error in zip("23", ("energy", "rate"), errors, strict=True):
            claim = f"The {word}'s closed form is tight, Ka = {size}"
            yield Finding(fig, claim, "error of the mean, %", error, "± 2")
    energy_fall, rate_fall = true[10] / true[100]
    yield from about_falls(energy_fall, rate_fall)


def _levels(hall: HallResults) -> dict[str, float]:
    """The worst rates that the claims compare, and whether Algorithm 1 can keep them up."""
    levels = {}
    for size in SIZES:
        for w in (None, *WEIGHTS):
            policy = f"W = {w}" if w else "greedy"
            levels[f"Worst rate, Ka = {size}, {policy}"] = hall.metric("min_rate", size, w)
    for w in WEIGHTS:
        levels[f"WPT slots, %, W = {w}"] = 100 * hall.metric("wpt_share", w=w)
        spent_share = hall.metric("spent_j", w=w) / hall.metric("harvested_j", w=w)
        levels[f"Energy spent over stored, W = {w}"] = spent_share
    w = WEIGHTS[-1]  # the claims have these two at the other W
    levels[f"Sensor-slots under b0, %, W = {w}"] = 100 * hall.metric("below_floor_share", w=w)
    levels[f"Lowest charge, mJ, W = {w}"] = 1e3 * hall.metric("battery_min_j", w=w)
    return levels


def _cell(values: Any) -> str:
    """The mean and its 95% interval, to three digits of the larger but at most three decimals."""
    mean, half, _ = interval(values)
    if not np.isfinite(mean + half):
        return "undefined"
    magnitude = np.floor(np.log10(max(abs(mean), half, 0.1)))
    decimals = int(np.clip(2 - magnitude, 0, 3))
    return f"{mean:.{decimals}f} ± {half:.{decimals}f}".replace("-", "−")


def _judged(values: Any, test: str) -> str:
    """The cell: plain if all of the interval passes the test, bold if none does, else italic."""
    mean, half, _ = interval(values)
    sign, number = test.split()
    limit = float(number)
    low, high = {"<": (-np.inf, limit), ">": (limit, np.inf), "±": (-limit, limit)}[sign]
    if low < mean - half and mean + half < high:
        return _cell(values)
    if mean + half <= low or high <= mean - half:
        return f"**{_cell(values)}**"
    return f"*{_cell(values)}*"


def _findings(scenario: netsim.Scenario, hall: HallResults) -> list[Finding]:
    this_hall = scenario.with_values(seed=scenario.seed + hall.repeat)
    return [*about_links(this_hall), *about_rates(hall), *about_queues(hall)]


def _print(titles: list[str], rows: dict[tuple[str, ...], list[str]]) -> None:
    print(f"\n| {' | '.join([*titles, *SETTINGS])} |\n{'|---' * (len(titles) + len(SETTINGS))}|")
    for heads, cells in rows.items():
        print(f"| {' | '.join([*heads, *cells])} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--halls", type=int, default=3, help="the number of halls, from seed 1")
    parser.add_argument(
        "--out", type=Path, default=Path("logs/conclusions"), help="the folder of the runs"
    )
    options = parser.parse_args()
    if options.halls < 2:
        parser.error("an interval needs at least two halls")
    claims: dict[tuple[str, ...], list[str]] = {}
    levels: dict[tuple[str, ...], list[str]] = {}
    for number, values in enumerate(SETTINGS.values()):
        scenario = netsim.load_scenario("hall50m").with_values(values)
        runs = Runs(scenario, options.out / str(number), options.halls, None, WEIGHTS)
        halls = [
            HallResults(pd.DataFrame(), pd.DataFrame(), runs, repeat)
            for repeat in range(options.halls)
        ]
        for findings in zip(*(_findings(scenario, hall) for hall in halls), strict=True):
            _, claim, measure, _, test = findings[0]
            cell = _judged([finding.value for finding in findings], test)
            claims.setdefault((claim, measure, test), []).append(cell)
        for name, column in pd.DataFrame(map(_levels, halls)).items():
            levels.setdefault((str(name),), []).append(_cell(column))
    _print(["Claim", "Measure", "Test"], claims)
    _print(["Measure"], levels)


if __name__ == "__main__":
    main()
