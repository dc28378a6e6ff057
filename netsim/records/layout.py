"""The names of a run folder's files, and helpers that read and write files safely."""

import contextlib
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import orjson

from netsim._support.arrays import native
from netsim._support.errors import InputError

FORMAT_VERSION = 1
LOGS = Path("logs")
LEVELS = ("off", "slots", "sensors", "full")
SLOTS = LEVELS.index("slots")
SENSORS = LEVELS.index("sensors")
FULL = LEVELS.index("full")

MANIFEST = "run.json"
SUMMARY = "summary.json"
CHECKPOINT = "checkpoint.json"
WRITER = "writer.json"
TRACE = "trace.jsonl"
CHANGES = "changes.jsonl"
MOVES = "moves.bin"
SLOT_SERIES = "slots.csv"
HISTORY = "history.bin"
VIEW = "view.bin"
GAINS = "gains.npy"
ARRAYS = "arrays.npz"
SOURCE = "source"
POINT = "point.json"  # only in a sweep's runs
_RETRY_AFTER_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_SLUG_BYTES = 120  # most file systems allow 255 bytes in a name
_DEEPEST = 32  # the deepest nesting of containers, which also ends a cycle of references
_T = TypeVar("_T")
_JSON_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS


def history_type(sensors: int, packets: bool, is_view: bool = False) -> np.dtype:
    """Return the type of a record of history.bin or view.bin: the sensors at a slot's start."""
    columns = ["battery_j", "x_j", "y", "rate_sum"]
    if packets:
        columns.append("queue_bits")
    if is_view:
        columns.append("report_age_s")
    return np.dtype(
        [
            ("slot", "<i8"),
            *((name, "<f8", (sensors,)) for name in columns),
            ("down", "u1", (sensors,)),
        ]
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return sorted(value, key=str) if isinstance(value, set | frozenset) else str(value)


def plain_data(value: Any, depth: int = 0) -> Any:
    """Convert a user's value to plain Python values that `to_json` can write."""
    is_float_array = type(value) is np.ndarray and value.dtype == float
    if value is None or type(value) in (float, bool) or is_float_array:
        return value
    value = native(value)
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    if isinstance(value, int | float):
        return value if isinstance(value, float) or abs(value) < 2**63 else str(value)
    if depth >= _DEEPEST:
        return "..."
    if isinstance(value, dict | Mapping):
        return {_plain_key(key): plain_data(item, depth + 1) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        value = sorted(map(native, value), key=str)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_data(item, depth + 1) for item in value]
    return value


def _plain_key(key: Any) -> Any:
    key = plain_data(key)
    if isinstance(key, list):
        return str(tuple(key))
    return key if key is None or isinstance(key, str | int | float) else str(key)


def to_json(value: Any, option: int = 0) -> bytes:
    """Return strict JSON, in which NumPy values are numbers and NaN and infinity are null."""
    return orjson.dumps(value, _plain, option | _JSON_OPTIONS)


def write_json(path: Path, value: Any, indent: bool = True) -> None:
    layout = orjson.OPT_INDENT_2 if indent else 0
    write_whole(path, to_json(value, orjson.OPT_APPEND_NEWLINE | layout))


def read_json(path: Path) -> Any:
    try:
        return orjson.loads(patiently(path.read_bytes))
    except (OSError, orjson.JSONDecodeError) as error:
        raise InputError(
            f"cannot read {path}: {getattr(error, 'strerror', None) or error}"
        ) from error


def patiently(action: Callable[[], _T]) -> _T:
    """Do something to a file, and try again for two seconds while that is not permitted.

    On Windows a file cannot be replaced or removed while anything, such as a virus scanner, has it
    open.
    """
    for pause_s in _RETRY_AFTER_S:
        try:
            return action()
        except PermissionError:
            time.sleep(pause_s)
    return action()


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file atomically, so that readers see either the old file or the new one."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        patiently(lambda: temporary.write_bytes(data))
        patiently(lambda: temporary.replace(path))
    except OSError:
        with contextlib.suppress(OSError):
            temporary.unlink()
        raise


def csv_rows(columns: list[Any]) -> bytes:
    """Return CSV lines of numbers that read back exactly. A missing number is an empty cell."""
    rows = list(zip(*(np.asarray(column).tolist() for column in columns), strict=True))
    if not rows:
        return b""
    # orjson writes floats far faster than the csv module: [[1,2],[3,null]] becomes two lines.
    inner = orjson.dumps(rows)[2:-2]
    return inner.replace(b"],[", b"\n").replace(b"null", b"") + b"\n"


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    write_whole(path, ",".join(columns).encode() + b"\n" + csv_rows(list(columns.values())))


def csv_cell(value: Any) -> Any:
    """Return a value as a CSV cell that a spreadsheet cannot take for a formula."""
    if isinstance(value, list | tuple | dict):
        value = to_json(value).decode()
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return f"'{value}"
    return value


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Create the folder of an output file, and turn a failure to write into an `InputError`."""
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        yield Path(path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_format(folder: Path, manifest: Any, kind: str, newest: int) -> None:
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder} is not a {kind} folder: it states no format version")
    if version > newest:
        raise InputError(
            f"{folder} has {kind} format {version}, but this netsim reads up to format {newest}; "
            "upgrade netsim"
        )


def slug(name: str) -> str:
    """Return a form of the name that is safe as part of a path."""
    safe = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:80]
    return safe.encode()[:_SLUG_BYTES].decode(errors="ignore") or "scenario"


def claim_folder(out: str | os.PathLike[str] | None, name: str) -> Path:
    """Reserve an empty folder for a run, so that no other run can take it, and return it."""
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in range(1, 100_000):
        numbered = stem if attempt == 1 else f"{stem}-{attempt}"
        folder = LOGS / numbered if out is None else Path(out)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not any(folder.iterdir()):
                with contextlib.suppress(FileExistsError):
                    (folder / WRITER).touch(exist_ok=False)
                    return folder
        except OSError as error:
            is_blocked = isinstance(error, FileExistsError | NotADirectoryError)
            why = "a file is in the way" if is_blocked else error.strerror
            raise InputError(f"cannot write to the folder {folder}: {why}") from error
        if out is not None:
            break
    raise InputError(
        f"the folder {folder} is not empty, and a run never overwrites anything; name another"
    )
