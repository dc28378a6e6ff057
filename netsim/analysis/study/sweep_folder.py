"""Reading the files of a sweep's folder."""

import os
from pathlib import Path
from typing import Any, TypeGuard

from netsim._support.errors import InputError
from netsim.analysis.study.statistics import Row
from netsim.metrics.own import OWN_METRICS, declarations_in
from netsim.records import layout
from netsim.records.layout import POINT, read_json
from netsim.records.result import Result

FORMAT_VERSION = 1
MANIFEST = "sweep.json"
RUNS = "runs"


def is_sweep(source: Any) -> TypeGuard[str | os.PathLike[str]]:
    return isinstance(source, str | os.PathLike) and Path(source, MANIFEST).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    if not is_sweep(folder):
        reason = f"it has no {MANIFEST}" if folder.exists() else "it does not exist"
        raise InputError(f"{folder} is not a sweep folder: {reason}")
    manifest = read_json(folder / MANIFEST)
    layout.check_format(folder, manifest, "sweep", FORMAT_VERSION)
    return manifest


def read_rows(folder: Path, manifest: dict[str, Any]) -> tuple[list[Row], dict[str, Any]]:
    """Return a row for each stored run, in the grid's order, and the user's own metrics."""
    runs = [read_run(path.parent) for path in sorted((folder / RUNS).glob(f"*/{POINT}"))]
    rows = [row for row, _ in runs]
    places = {
        key: {value: n for n, value in enumerate([*values, None])}
        for key, values in manifest["vary"].items()
    }

    def place_in_grid(row: Row) -> list[int]:
        return [*(places[key][row[key]] for key in places), row["repeat"]]

    return sorted(rows, key=place_in_grid), declarations_in(summary for _, summary in runs)


def read_run(run: Path) -> tuple[Row, dict[str, Any]]:
    """Return a stored run's row, and its summary."""
    try:
        point = read_json(run / POINT)
        summary = read_json(run / layout.SUMMARY)
        if "healthy" not in summary:  # an older run gets it when it is opened
            summary = Result(run).summary
    except InputError as error:
        raise InputError(f"{error}. Remove {run}, and the same sweep will make it again") from None
    head = {**point["values"], "repeat": point["repeat"]}
    return as_row(head, summary, f"{RUNS}/{run.name}"), summary


def as_row(head: Row, summary: dict[str, Any], folder: str) -> Row:
    rest = {key: value for key, value in summary.items() if key not in head}
    for name in rest.pop(OWN_METRICS, {}):
        if name in head:  # a varied key, such as "battery", has that column
            rest[f"{name}_metric"] = summary[name]
    texts = {key: " | ".join(summary[key]) for key in ("health_reasons", "warnings")}
    return {**head, **rest, **texts, "folder": folder}
