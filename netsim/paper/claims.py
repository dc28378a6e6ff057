"""Every claim of the paper's results section, as a measurement with a test."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netsim.paper.figures import mean_backlogs
from netsim.paper.runs import WEIGHTS, Runs

_LOW = WEIGHTS[0]
_HIGH = WEIGHTS[-1]
_GREEDY = None  # passed in place of a W to select the greedy policy
_FIGURE_OF_SIZE = {30: "5", 100: "6"}


class Finding(NamedTuple):
    """One claim, as measured on one hall."""

    fig: str  # the paper's figure
    claim: str
    measure: str
    value: float
    test: str  # such as "< 2" or "> 1"


class HallResults(NamedTuple):
    """All measurements on one hall. Unless a method says otherwise, 30 sensors are active."""

    pilots: pd.DataFrame  # from `links.against_pilots`
    sizes: pd.DataFrame  # from `links.against_size`
    runs: Runs
    repeat: int  # the index of this hall among the repeats of `runs`

    def metric(self, name: str, active: int = 30, w: int | None = 10) -> float:
        """Return a metric from the summary of a run. `w=None` selects the greedy policy."""
        return self.runs.get(active, w, self.repeat).summary[name]

    def series(self, name: str, w: int = 10) -> Any:
        """Return a column from the table of slots of a run."""
        return self.runs.get(30, w, self.repeat).slots[name].to_numpy()

    def error(self, quantity: str) -> float:
        """Return the closed form's largest relative error against the mean over pilot draws."""
        ratio = self.pilots[f"{quantity}_closed_form"] / self.pilots[f"{quantity}_mean"]
        return (ratio - 1).abs().max()

    def scatter(self, quantity: str) -> float:
        """Return the standard deviation over pilot draws, as a fraction of the mean."""
        return (self.pilots[f"{quantity}_std"] / self.pilots[f"{quantity}_mean"]).mean()

    def fall(self, quantity: str) -> float:
        """Return the ratio of the values at the smallest and largest Ka; NaN if not monotonic."""
        values = self.sizes[quantity].to_numpy()
        return values[0] / values[-1] if (np.diff(values) < 0).all() else np.nan

    def settling(self, w: int) -> float:
        """Return the slot from which the worst rate stays within 10% of its final value."""
        rate = self.series("min_rate", w)
        is_far = np.abs(rate - rate[-1]) > 0.1 * rate[-1]
        return np.flatnonzero(is_far).max(initial=-1) + 1

    def backlog(self, column: str, w: int, share: float = 1.0) -> float:
        """Return the time-average backlog after the fraction `share` of the run."""
        values = mean_backlogs(self.runs.get(30, w, self.repeat))[column].to_numpy()
        return values[int(share * (len(values) - 1))]

    def turn_j(self, w: int | None) -> float:
        """Return the mean energy of one uplink transmission, in joules."""
        sensors = self.runs.get(30, w, self.repeat).sensors
        return sensors["spent_j"].sum() / sensors["uplink_slots"].sum()

    def efficiency(self, w: int | None) -> float:
        """Return the energy that the sensors stored, divided by the energy radiated."""
        return self.metric("harvested_j", w=w) / self.metric("radiated_j", w=w)

    def ratio(self, top: tuple[int, int | None], bottom: tuple[int, int | None]) -> float:
        """Return the ratio of the worst rates of two runs, each given as (Ka, W).

        The result is NaN if the second rate is 0.
        """
        divisor = self.metric("min_rate", *bottom)
        return self.metric("min_rate", *top) / divisor if divisor else np.nan


def about_links(hall: HallResults) -> Iterator[Finding]:
    """Yield the findings for the claims about Figs. 2 to 4."""
    for fig, word, column in (("2", "energy", "energy_uj"), ("3", "rate", "rate")):
        claim = f"The {word}'s closed form matches the mean"
        yield Finding(fig, claim, "largest error, %", 100 * hall.error(column), "< 2")
        claim = f"Random pilots scatter the {word} little"
        yield Finding(fig, claim, "deviation over mean, %", 100 * hall.scatter(column), "< 5")
    yield from about_falls(hall.fall("energy_uj"), hall.fall("rate"))


def about_falls(energy: float, rate: float) -> Iterator[Finding]:
    """Yield Fig. 4's findings, given how many times energy and rate fall from Ka = 10 to 100."""
    yield Finding("4", "The energy falls as Ka grows", "at Ka = 10 over 100", energy, "> 1")
    yield Finding("4", "The rate falls as Ka grows", "at Ka = 10 over 100", rate, "> 1")
    claim = "The energy is the more sensitive"
    yield Finding("4", claim, "ratio of the two falls", energy / rate, "> 1")


def about_rates(hall: HallResults) -> Iterator[Finding]:
    """Yield the findings for the claims about Figs. 5 and 6."""
    for w in (_LOW, _HIGH):
        claim = f"Stable after about 1000 slots, W = {w}"
        yield Finding("5", claim, "within 10% of the end from slot", hall.settling(w), "< 1200")
    for w in (_LOW, _HIGH):
        claim = f"The sensors' rates differ little, W = {w}"
        spread = 100 * hall.series("rate_std", w)[-1] / hall.metric("mean_rate", w=w)
        yield Finding("5", claim, "deviation over mean, %", spread, "< 10")

    for size, fig in _FIGURE_OF_SIZE.items():
        lead = hall.ratio((size, _LOW), (size, _GREEDY))
        yield Finding(fig, f"Far above greedy, Ka = {size}", "ratio of worst rates", lead, "> 2")
    claim = "A transmission costs less than greedy's"
    saving = hall.turn_j(_GREEDY) / hall.turn_j(_LOW)
    yield Finding("5", claim, "greedy's energy over Algorithm 1's", saving, "> 1")
    claim = "WPT is more efficient than greedy's"
    gain = hall.efficiency(_LOW) / hall.efficiency(_GREEDY)
    yield Finding("5", claim, "ratio of stored per radiated", gain, "> 1")

    for size, fig in _FIGURE_OF_SIZE.items():
        claim = f"A larger W gives a higher rate, Ka = {size}"
        gain = hall.ratio((size, _HIGH), (size, _LOW))
        yield Finding(fig, claim, f"W = {_HIGH} over {_LOW}", gain, "> 1")
    later = hall.settling(_HIGH) - hall.settling(_LOW)
    yield Finding("5", "A larger W settles later", "extra slots at the larger W", later, "> 0")

    for name, weight in {f"W = {_LOW}": _LOW, f"W = {_HIGH}": _HIGH, "greedy": _GREEDY}.items():
        claim = f"Ka = 30 beats Ka = 100, {name}"
        ratio = hall.ratio((30, weight), (100, weight))
        yield Finding("5, 6", claim, "ratio of worst rates", ratio, "> 1")


def about_queues(hall: HallResults) -> Iterator[Finding]:
    """Yield the findings for the claims about Figs. 7 and 8."""
    for name, column in (("ΣX", "x_mj"), ("ΣY", "y")):
        for w in (_LOW, _HIGH):
            claim = f"The time-average {name} stops growing, W = {w}"
            rise = 100 * (hall.backlog(column, w) / hall.backlog(column, w, 2 / 3) - 1)
            yield Finding("7", claim, "rise in the last third, %", rise, "< 5")
        growth = hall.backlog(column, _HIGH) / hall.backlog(column, _LOW)
        yield Finding("7", f"{name} grows with W", f"W = {_HIGH} over {_LOW}", growth, "> 1")

    under = 100 * hall.metric("below_floor_share")
    yield Finding("8", "The batteries cross b0", "sensor-slots under b0, %", under, "> 0")
    lowest_mj = 1e3 * hall.metric("battery_min_j")
    yield Finding("8", "No battery is ever exhausted", "lowest charge, mJ", lowest_mj, "> 0")


def judge(halls: list[HallResults]) -> pd.DataFrame:
    """Return a table with each claim, its measured values over the halls and its verdict."""
    with np.errstate(divide="ignore", invalid="ignore"):  # a short run may have nothing to divide
        by_hall = [[*about_links(hall), *about_rates(hall), *about_queues(hall)] for hall in halls]
    rows = []
    for findings in zip(*by_hall, strict=True):
        fig, claim, measure, _, test = findings[0]
        values = np.array([finding.value for finding in findings])
        sign, limit = test.split()
        passed = values < float(limit) if sign == "<" else values > float(limit)
        rows.append([fig, claim, measure, _mean_and_range(values), test, _verdict(passed)])
    return pd.DataFrame(rows, columns=["Fig.", "Claim", "Measure", "Measured", "Test", "Verdict"])


def judge_regimes(rates_by_regime: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a table of whether 30 active sensors beat 100 in each result of `Runs.regime`."""
    rows = []
    for name, rates in rates_by_regime.items():
        verdict = _verdict(rates[30] > rates[100])
        rows.append([name, _mean_and_range(rates[30]), _mean_and_range(rates[100]), verdict])
    return pd.DataFrame(rows, columns=["Setting, W = 10", "Ka = 30", "Ka = 100", "30 beats 100"])


def _verdict(passed: Any) -> str:
    if all(passed):
        return "holds"
    if any(passed):
        return f"holds on {sum(passed)} of {len(passed)}"
    return "does not hold"


def _mean_and_range(values: Any) -> str:
    mean = _three_digits(np.mean(values))
    if len(values) == 1:
        return mean
    return f"{mean} ({_three_digits(min(values))} to {_three_digits(max(values))})"


def _three_digits(value: float) -> str:
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
