"""The paper's Figs. 2 to 8, each built as a list of charts and a table of its data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netsim.analysis.plotting.charts import Chart, Series, shape
from netsim.paper.runs import WEIGHTS, Runs
from netsim.records.result import Result

_RATE = "rate (bit/s/Hz)"
_ENERGY = "harvested energy (µJ)"
_SHOWN_SENSORS = 3
_FIRST_BAND_SLOT = 30  # until every sensor has sent once, the band is taller than the plot


class PaperFigure(NamedTuple):
    charts: list[Chart]
    data: pd.DataFrame


def accuracy(table: pd.DataFrame, quantity: str, draws: int) -> PaperFigure:
    """Return Fig. 2 (for "energy_uj") or Fig. 3 (for "rate"): the closed form against draws."""
    data = table.filter(regex=f"^(sensor|{quantity})").sort_values(f"{quantity}_closed_form")
    place = np.arange(1, len(data) + 1)
    closed_form = data[f"{quantity}_closed_form"].to_numpy()
    mean = data[f"{quantity}_mean"].to_numpy()
    std = data[f"{quantity}_std"].to_numpy()
    values = [
        Series("closed form", place, closed_form, 1),
        Series(f"{draws} pilot draws, mean ± σ", place, mean, 0, "points", mean - std, mean + std),
    ]

    error = 100 * (mean / closed_form - 1)
    scatter = 100 * std / closed_form
    errors = [
        Series("", [place[0], place[-1]], [0, 0], 1),
        Series("", place, error, 0, "points", error - scatter, error + scatter),
    ]
    label = "active sensor, in rising order"
    charts = [
        Chart("", label, _RATE if quantity == "rate" else _ENERGY, values),
        Chart("", label, "the draws against the closed form (%)", errors),
    ]
    return PaperFigure(charts, data)


def size(data: pd.DataFrame) -> PaperFigure:
    """Return Fig. 4, the mean energy and rate against the number of active sensors."""
    active = data["active"].to_numpy()
    energies = [Series("", active, data["energy_uj"], 0, "curve")]
    rates = [
        Series("closed form", active, data["rate"], 0, "curve"),
        Series("refined", active, data["rate_refined"], 1, "dashed"),
    ]
    label = "active sensors, Ka"
    charts = [
        Chart("", label, f"mean {_ENERGY}", energies),
        Chart("", label, f"mean {_RATE}", rates),
    ]
    return PaperFigure(charts, data)


def worst_rate(runs: Runs, active: int) -> PaperFigure:
    """Return Fig. 5 or 6, the lowest time-average rate over time.

    As in the paper, the band is ± the standard deviation of the sensors' mean rates.
    """
    series = []
    columns = {}
    for index, w in enumerate([*WEIGHTS, None]):
        slots = runs.get(active, w).slots
        slot = slots["slot"]
        least = slots["min_rate"]
        key = f"w{w}" if w else "greedy"
        columns["slot"] = slot
        columns[f"{key}_min_rate"] = least
        columns[f"{key}_rate_std"] = slots["rate_std"]

        spread = slots["rate_std"].where(slot >= _FIRST_BAND_SLOT)
        low = (least - spread).clip(lower=0)
        high = least + spread
        name = f"W = {w}" if w else "greedy"
        series.append(Series(name, slot, least, index, "solid", low, high, marker=shape(index)))
    chart = Chart("", "slot", f"least time-average {_RATE}", series, f"Ka = {active}")
    return PaperFigure([chart], pd.DataFrame(columns))


def mean_backlogs(run: Result) -> pd.DataFrame:
    """Return the running means of the backlogs ΣX, in mJ, and ΣY, in bit/s/Hz."""
    sums = pd.DataFrame({"x_mj": 1e3 * run.slots["x_sum_j"], "y": run.slots["y_sum"]})
    return sums.expanding().mean()


def backlogs(runs: Runs) -> PaperFigure:
    """Return Fig. 7, the time-average backlogs for each W."""
    data = pd.concat([mean_backlogs(runs.get(30, w)).add_prefix(f"w{w}_") for w in WEIGHTS], axis=1)
    charts = []
    for column, label in (("x_mj", "time-average ΣX (mJ)"), ("y", "time-average ΣY (bit/s/Hz)")):
        series = [
            Series(f"W = {w}", data.index, data[f"w{w}_{column}"], index, marker=shape(index))
            for index, w in enumerate(WEIGHTS)
        ]
        charts.append(Chart("", "slot", label, series))
    return PaperFigure(charts, data.rename_axis("slot").reset_index())


def batteries(run: Result) -> PaperFigure:
    """Return Fig. 8, the battery charges over time."""
    levels_mj = 1e3 * run.history("battery_j")  # slots × sensors
    slot = levels_mj.index
    low = levels_mj.min(axis=1)
    high = levels_mj.max(axis=1)
    series = [Series("all: mean, range", slot, levels_mj.mean(axis=1), 6, "solid", low, high)]
    for k in range(_SHOWN_SENSORS):
        series.append(Series(f"sensor {k}", slot, levels_mj[k], k, marker=shape(k)))
    floor_mj = 1e3 * run.parameters["battery.floor_j"]
    series.append(Series("floor b0", [0, slot[-1]], [floor_mj, floor_mj], 7, "dashed"))
    data = levels_mj.round(6).add_prefix("sensor_").add_suffix("_mj").reset_index()
    return PaperFigure([Chart("", "slot", "battery (mJ)", series, "W = 10, Ka = 30")], data)
