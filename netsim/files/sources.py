"""Finding the data files that a scenario names, and recording which ones it read."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from netsim._support.errors import InputError, unknown


@dataclass
class Reading:
    """The folder of the scenario file that is being executed, and the data files that it opens."""

    folder: Path
    # a stored run's copies, by the name as written
    stand_ins: dict[str, Path] = field(default_factory=dict)
    opened: dict[str, Path] = field(default_factory=dict)


@dataclass(frozen=True)
class Origin:
    """The file that a scenario came from. `files` is filled only if it has a user's own code."""

    main: str
    files: dict[str, bytes] = field(default_factory=dict, repr=False)  # by file name
    data_names: dict[str, str] = field(default_factory=dict)  # file name, by the name as written


_reading: ContextVar[Reading | None] = ContextVar("reading", default=None)
_fallback: ContextVar[Path | None] = ContextVar("fallback", default=None)


@contextmanager
def reading(current: Reading) -> Iterator[None]:
    token = _reading.set(current)
    try:
        yield
    finally:
        _reading.reset(token)


@contextmanager
def also_beside(origin: Origin | None) -> Iterator[None]:
    """Look beside a scenario's file for the files that the working folder does not have."""
    token = _fallback.set(None if origin is None else Path(origin.main).parent)
    try:
        yield
    finally:
        _fallback.reset(token)


def use_copies(copies: Mapping[str, str]) -> None:
    """Let the scenario file that is being read find data files under other names.

    `copies` has each copy's path from that file's folder, by the name as written. The folders of
    plans call this, so it must keep its name and its argument.
    """
    current = _reading.get()
    if current is not None:
        for written, copy in copies.items():
            current.stand_ins.setdefault(written, current.folder / copy)


def locate(name: str | os.PathLike[str]) -> Path:
    """Return a data file's path: beside the scenario file being read, or in the working folder."""
    written = os.fspath(name)
    path = Path(written).expanduser()
    current = _reading.get()
    if current is not None:
        beside = current.stand_ins.get(written) or _stored_copy(current, path)
        if beside.exists() or not path.exists():
            path = beside
    folder = _fallback.get()
    if folder is not None and not path.exists() and (folder / written).exists():
        path = folder / written
    if path.is_dir():
        raise InputError(f"{path} is a folder, not a file")
    if not path.exists():
        if not path.parent.is_dir():
            raise InputError(f"no such file: {path}")
        neighbours = sorted(str(each) for each in path.parent.glob(f"*{path.suffix}"))
        raise unknown("file", str(path), neighbours)
    if current is not None:
        current.opened[written] = path
    return path


def _stored_copy(current: Reading, path: Path) -> Path:
    """Return a stored run's only copy of a file of this name, or a path beside the scenario."""
    stored = current.stand_ins.items()
    copies = [copy for original, copy in stored if Path(original).name == path.name]
    return copies[0] if len(copies) == 1 else current.folder / path
