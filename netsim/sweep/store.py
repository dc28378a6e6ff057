"""Writing a sweep's folder.

A run counts as stored once its folder has been renamed into runs/. Every other file is derived from
those folders.
"""

import contextlib
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from netsim._support.errors import InputError, quietly, warn
from netsim._support.wording import plain
from netsim.analysis.caller import argument
from netsim.analysis.export import latex
from netsim.analysis.export.exporting import columns_of, csv_lines
from netsim.analysis.export.matlab import mat_file
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.sweep_folder import (
    FORMAT_VERSION,
    MANIFEST,
    RUNS,
    read_manifest,
    read_rows,
    read_run,
)
from netsim.records import layout
from netsim.records.layout import POINT, read_json, write_json

TABLE = "runs.csv"
MATLAB = "runs.mat"
LATEX = "means.tex"
_LOCK = ".lock"
_INCOMING = ".incoming"
_SCRATCH = ".running-"
_LOCKED_RETRY_S = 30  # each try at a locked table holds the sweep up for two seconds


class Store:
    """Writes the folder of a sweep, for the one process that holds its lock.

    Args:
        folder: The sweep's folder.
        wanted: The sweep's manifest, into which the manifest of the stored runs is merged.
        run_ids: The ids of the runs that the sweep asks for.
    """

    def __init__(self, folder: Path, wanted: dict[str, Any], run_ids: set[str]) -> None:
        self.folder = folder
        self._manifest = wanted
        self._columns: list[str] = []  # of the table as it is on disk
        self.scratch = folder / f"{_SCRATCH}{uuid.uuid4().hex[:8]}"
        self._table_due = 0.0
        self._tidy()
        held = {path.parent.name for path in (folder / RUNS).glob(f"*/{POINT}")}
        if held:
            self._extend(read_manifest(folder))
        wanted["planned"] = len(held | run_ids)
        self.note_failures([])
        (folder / RUNS).mkdir(exist_ok=True)
        self._rewrite_table()

    def _tidy(self) -> None:
        for left in [self.folder / _INCOMING, *self.folder.glob(f"{_SCRATCH}*")]:
            shutil.rmtree(left, ignore_errors=True)

    def _extend(self, stored: dict[str, Any]) -> None:
        """Merge the stored manifest into the new one, if both describe the same study."""
        self._require_same(stored)
        wanted = self._manifest
        wanted["vary"] = {
            key: list(dict.fromkeys([*old, *wanted["vary"][key]]))
            for key, old in stored["vary"].items()
        }
        wanted["repeat"] = max(wanted["repeat"], stored.get("repeat", 1))
        wanted["units"] = stored.get("units", {}) | wanted["units"]
        wanted["libraries"] = stored.get("libraries", {}) | wanted["libraries"]
        together = [set(keys) for keys in stored.get("together", [])]
        wanted["together"] = [keys for keys in wanted["together"] if set(keys) in together]

    def _require_same(self, stored: dict[str, Any]) -> None:
        then = dict(stored["identity"])
        now = dict(self._manifest["identity"])
        # A new point may use a library that no stored run did.
        for name in stored.get("libraries", {}).keys() & self._manifest["libraries"].keys():
            then[name] = stored["libraries"][name]
            now[name] = self._manifest["libraries"][name]
        changes = [
            f"{key} was {plain(then.get(key), 8)} and is now {plain(now.get(key), 8)}"
            for key in {**then, **now}
            if then.get(key) != now.get(key)
        ]
        if stored["vary"].keys() != self._manifest["vary"].keys():
            changes = [f"it varies {', '.join(stored['vary']) or 'nothing'}"]
        if changes:
            raise self._other_study("; ".join(changes[:5]))

    def _other_study(self, why: str) -> InputError:
        advice = f"Name a new folder with {argument('out')}, or remove this one"
        return InputError(f"{self.folder} holds another study: {why}. {advice}")

    def has(self, run_id: str, digest: str, what: str) -> bool:
        """Whether this run is stored. One that was made from other files or code is an error."""
        path = self.folder / RUNS / run_id / POINT
        if path.is_file() and read_json(path)["digest"] != digest:
            raise self._other_study(f"the files or the code behind {what} have changed")
        return path.is_file()

    def add(self, run_id: str, point: dict[str, Any], files: dict[str, bytes]) -> None:
        """Store a run whole or not at all, and add its row to the table."""
        incoming = self.folder / _INCOMING
        final = self.folder / RUNS / run_id
        for name, content in {**files, POINT: layout.to_json(point)}.items():
            if Path(name).is_absolute() or ".." in Path(name).parts:
                raise InputError(f"a worker returned a file outside its run folder: {name}")
            (incoming / name).parent.mkdir(parents=True, exist_ok=True)
            with (incoming / name).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        if final.exists():  # what is left of a run that has lost its point.json
            final.rename(final.with_name(f"{run_id}.damaged-{time.time_ns()}"))
        layout.patiently(lambda: incoming.rename(final))
        row, _ = read_run(final)
        if row.keys() <= set(self._columns):
            try:
                with (self.folder / TABLE).open("ab") as file:
                    file.write(csv_lines([map(row.get, self._columns)]))
            except PermissionError:
                self._table_is_locked()
        elif time.monotonic() >= self._table_due:
            self._rewrite_table()

    def close(self) -> None:
        self._tidy()

    def _rewrite_table(self) -> None:
        try:
            rows, _ = read_rows(self.folder, self._manifest)
            self._columns = _columns(self._manifest, rows)
            layout.write_whole(self.folder / TABLE, _table(self._manifest, rows))
        except PermissionError:
            self._table_is_locked()

    def _table_is_locked(self) -> None:
        """Stop appending to the table until it is rewritten, so that it never skips a run."""
        self._columns = []
        self._table_due = time.monotonic() + _LOCKED_RETRY_S

    def note_failures(self, failures: list[dict[str, Any]]) -> None:
        write_json(
            self.folder / MANIFEST,
            {"format_version": FORMAT_VERSION, **self._manifest, "failures": failures},
        )


def _columns(manifest: dict[str, Any], rows: list[dict[str, Any]]) -> list[str]:
    keys = [key for row in rows for key in row]
    return list(dict.fromkeys([*manifest["vary"], "repeat", *keys]))


def _table(manifest: dict[str, Any], rows: list[dict[str, Any]]) -> bytes:
    columns = _columns(manifest, rows)
    return csv_lines([columns, *(map(row.get, columns) for row in rows)])


def write_derived_files(folder: Path) -> None:
    """Rewrite the sweep's tables. A file that another program holds open gives a warning."""
    study = Comparison.of_sweep(folder)
    files = {TABLE: _table(study.manifest, study.rows), MATLAB: mat_file(columns_of(study.rows))}
    if study.rows:
        with quietly():  # nobody asked for this table
            files[LATEX] = latex.table(study).encode()
    for name, content in files.items():
        try:
            layout.write_whole(folder / name, content)
        except PermissionError:
            warn(
                f"{folder / name} may be out of date, since another program has it open or it is "
                "read-only. Every run is stored: close the file, and the same sweep rewrites it "
                "without running anything"
            )


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Lock the sweep's folder. The operating system releases the lock if the sweep is killed."""
    with layout.writing(folder / MANIFEST):
        has_files = any(not each.name.startswith(".") for each in folder.iterdir())
        if has_files and not (folder / MANIFEST).exists():
            raise InputError(f"the folder {folder} is not empty and holds no sweep; name another")
        try:
            lock = FileLock(folder / _LOCK).acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"another sweep is writing to {folder}; wait for it, or name another folder"
            ) from None
    with lock:
        yield
