"""Reading the files of a sweep's folder."""

import os
from pathlib import Path
from typing import Any, TypeGuard

from netsim._support.errors import InputError
from netsim.analysis.study.statistics import Row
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


def read_rows(folder: Path, manifest: dict[str, Any]) -> list[Row]:
    """A row for each stored run, in the order of the grid."""
    rows = [read_row(path.parent) for path in (folder / RUNS).glob(f"*/{POINT}")]
    places = {
        key: {value: n for n, value in enumerate([*values, None])}
        for key, values in manifest["vary"].items()
    }

    def place_in_grid(row: Row) -> list[int]:
        return [*(places[key][row[key]] for key in places), row["repeat"]]

    return sorted(rows, key=place_in_grid)


def read_row(run: Path) -> Row:
    try:
        point = read_json(run / POINT)
        summary = read_json(run / layout.SUMMARY)
        if "healthy" not in summary:  # an older run gets it when it is opened
            summary = Result(run).summary
    except InputError as error:
        raise InputError(f"{error}. Remove {run}, and the same sweep will make it again") from None
    return as_row({**point["values"], "repeat": point["repeat"]}, summary, f"{RUNS}/{run.name}")


def as_row(head: Row, summary: dict[str, Any], folder: str) -> Row:
    rest = {key: value for key, value in summary.items() if key not in head}
    texts = {key: " | ".join(summary[key]) for key in ("health_reasons", "warnings")}
    return {**head, **rest, **texts, "folder": folder}
