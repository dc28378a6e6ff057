"""Parsing a file's name and what may follow it: `FILE[:VARIABLE or SHEET][:OPTION=VALUE]...`."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from netsim.files.sources import locate

_BEFORE_OPTION = re.compile(r":(?= *\w+ *=)")
_WITH_PART = re.compile(r"(.*?\.\w+|[^:]{2,}):([^/\\]+)")  # one letter is a drive
_WITH_COLONS = ("ids", "only", "start")  # whose values may be MAC addresses or times of day
_WITH_PARTS = (".xlsx", ".xlsm", ".mat", ".npz")


class FileName(NamedTuple):
    """A parsed file name.

    `written` is the file as the user spelled it, and `path` is where it was found. `part` is the
    variable, sheet or layer.
    """

    written: str
    path: Path
    part: str | None
    options: Mapping[str, str]

    def amended(self, setting: str = "", part: str | None = None) -> str:
        """Return the whole name, with one more `KEY=VALUE` or with another part."""
        options = dict(self.options)
        if setting:
            key, _, value = setting.partition("=")
            options[key] = value
        pieces = [self.written, part or self.part, *(f"{k}={v}" for k, v in options.items())]
        return ":".join(piece for piece in pieces if piece)

    def offer(self, setting: str = "", part: str | None = None) -> str:
        """Return the amended name in quotes, ready to paste into Python or a shell."""
        name = self.amended(setting, part)
        return f'"{name}"' if "'" in name else f"'{name}'"


def split_name(name: str | os.PathLike[str]) -> FileName:
    """Split a name into its file, its part and its options, and find the file."""
    whole = os.fspath(name)
    if os.path.exists(whole):
        return FileName(whole, locate(whole), None, {})
    written, *settings = _BEFORE_OPTION.split(whole)
    part = None
    match = None if os.path.exists(written) else _WITH_PART.fullmatch(written)
    if match:
        written, part = match.groups()
    options = {}
    for setting in settings:
        key, _, value = (piece.strip() for piece in setting.partition("="))
        # The part may also stand after an option, as in book.xlsx:ids=a,b:Sheet1.
        lacks_part = not part and written.lower().endswith(_WITH_PARTS)
        after_ids = key == "ids" and lacks_part and value.count(":") == 1
        is_format = key == "dates" and "%" in value
        if after_ids or (":" in value and key not in _WITH_COLONS and not is_format):
            value, _, part = value.partition(":")
        options[key] = value
    return FileName(written, locate(written), part, options)


def fits_option(text: str) -> bool:
    """Return whether the text can be an item of an option's list without being misread."""
    return text.isprintable() and not re.search(r"""[,='"\\]""", text)
