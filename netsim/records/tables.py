"""Reading a run's CSV tables, which users open in a spreadsheet and may save again."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

# The columns that every release has written. The first numbers the rows.
_COLUMNS = {
    "aps.csv": "ap radiated_j",
    "delays.csv": "group delay_s packets",
    "downlink_delays.csv": "group delay_s packets",
    "sensors.csv": (
        "sensor rate battery_start_j battery_end_j battery_min_j below_floor_slots down_slots "
        "harvested_j spent_j drained_j overflow_j uplink_slots wpt_slots outages"
    ),
    "slots.csv": (
        "slot t_s delta active partial r radiated_j ap_load_max sum_rate min_rate mean_rate "
        "rate_std battery_min_j battery_mean_j battery_max_j below_floor down x_sum_j y_sum "
        "harvested_j spent_j queue_bits"
    ),
}


def read_run_table(path: Path, shown: Path) -> "pd.DataFrame":
    """Read a table, and sort it by its ids. `shown` is the file's name in messages."""
    frame = _parse(path, shown)
    columns = _COLUMNS[path.name].split()
    fault = _fault(frame, columns)
    if fault:
        raise InputError(
            f"{shown} is damaged: {fault}. If a spreadsheet saved it, save it with commas between "
            "the cells and decimal points, or make it anew with `netsim rerun`"
        )
    return frame.sort_values(columns[:2], ignore_index=True)


def _parse(path: Path, shown: Path) -> "pd.DataFrame":
    import pandas as pd

    # Before pandas 3.1, the default parser may get the last bit of a float wrong.
    old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
    options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
    try:
        data = path.read_bytes()
        whole_lines = data[: data.rfind(b"\n") + 1]
        if b";" in whole_lines.partition(b"\n")[0]:
            return pd.DataFrame()  # decimal commas would only confuse the parser's message
        return pd.read_csv(io.BytesIO(whole_lines), **options)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {shown}: {error}") from error


def _fault(frame: "pd.DataFrame", columns: list[str]) -> str | None:
    for name in columns:
        if name not in frame:
            return f"it has no column {name!r}"
        if len(frame) and frame[name].dtype.kind not in "biuf":
            return f"its column {name!r} holds text"
    order = np.argsort(frame[columns[0]].to_numpy())
    ids = frame[columns[0]].to_numpy()[order]
    due = np.arange(len(frame))
    if columns[0] == "slot" and "slots" in frame and frame["slots"].dtype.kind in "iu":
        lengths = frame["slots"].to_numpy()[order]  # a row may be a stretch
        due = np.cumsum(lengths) - lengths
    is_numbered = columns[0] != "group"  # a class has many rows of delays
    if is_numbered and not np.array_equal(ids, due):
        return f"its column {columns[0]!r} does not hold each number from 0 once"
    return None
