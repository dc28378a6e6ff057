"""Recognising a file's format by its content, and loading its arrays or its text."""

import codecs
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from netsim._support.errors import InputError
from netsim.files import hdf5, matlab, octave
from netsim.files.variables import Variable, Variables, check_bytes

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or a password-protected workbook; save it as .xlsx or CSV",
    b"Octave-1-": "in Octave's own binary format; save it with -v7",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"PAR1": "a Parquet file; read it with pandas and pass the frame, or save it as CSV",
    b"%PDF": "a PDF document; copy its table into a CSV file",
    **{
        bytes([0x80, n]): "a pickle, which could execute code; save it as .npz or CSV"
        for n in range(2, 6)
    },
}
_TIDY = str.maketrans(
    {"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": "", "\x1a": ""}
)


@contextmanager
def unpacking(path: Path) -> Iterator[None]:
    """Turn any error that a library raises for a damaged file into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read {path}: {error}") from error


def is_workbook(path: Path) -> bool:
    """Return whether the file is an .xlsx workbook."""
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" in archive.namelist()


def contents(path: Path) -> Variables | str:
    """Return the named arrays of a NumPy, MATLAB or Octave file, or the text of any other file."""
    with path.open("rb") as file:
        start = file.read(520)
    if start.startswith(b"\x93NUMPY"):
        return {"": _npy_variable(lambda: path.open("rb"))}
    if start.startswith(b"PK\x03\x04"):
        return _npz_variables(path)
    if _HDF5 in (start[:8], start[512:]):
        return hdf5.hdf5_variables(path)
    if start[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        return matlab.mat_variables(path)
    if matlab.is_version_4(start):
        return matlab.version_4_variables(path)
    for signature, what in _NOT_READ.items():
        if start.startswith(signature):
            raise InputError(f"{path} is {what}")
    text = _text(path)
    return octave.octave_variables(text) if octave.is_octave(text) else text


def _npy_variable(opener: Callable[[], IO[bytes]]) -> Variable:
    def load() -> np.ndarray:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with opener() as file:
        version, _ = np.lib.format.read_magic(file)
        if version == 1:
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.kind not in "biufc":
        raise TypeError(f"it holds {dtype}, not numbers")
    return Variable(shape, load)


def _npz_variables(path: Path) -> Variables:
    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:
            return archive.open(name)  # which keeps the file open for itself

    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is a damaged workbook or archive")
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        raise InputError(
            f"{path} is a workbook or an archive that holds no NumPy arrays; "
            "tables can be .xlsx or CSV"
        )
    variables: dict[str, Variable | None] = {}
    for name in names:
        try:
            variables[name[:-4]] = _npy_variable(partial(member, name))
        except TypeError:
            variables[name[:-4]] = None
    return variables


def _text(path: Path) -> str:
    size = path.stat().st_size
    check_bytes(f"{path} is {size / 1e9:.1f} GB of text", 6.0 * size)
    data = path.read_bytes()
    encoding = _encoding(data[:200])
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        # Only labels can be in a legacy code page, and Latin-1 keeps different ones apart.
        text = data.decode("latin-1" if encoding == "utf-8-sig" else encoding, errors="replace")
        text = text.removeprefix("ï»¿")
    text = text.replace("\x1a", "") if text.isascii() else text.translate(_TIDY)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 10 * start.count(0) > len(start):  # in UTF-16, a digit's high byte is 0
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"
