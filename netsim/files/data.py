"""Data in memory together with the options that would follow a file's name."""

from collections.abc import Iterable, Mapping
from typing import Any


class Data:
    """A pandas Series or DataFrame, an array or a file, with the options for reading it.

    It goes wherever a file's name does, and takes the options that may follow that name, which
    docs/reference/files.md lists.

    Args:
        data: What is to be read.
        **options: Each as text, a number, or a list where the option takes several items. `only`
            also takes a dict.

    Example:
        >>> import pandas as pd
        >>> minutes = pd.date_range("2024-03-14 08:00", periods=2, freq="min")
        >>> light = netsim.Data(pd.Series([250, 500], index=minutes), unit="mW")
        >>> netsim.devices.RecordedPower(light).powers.tolist()
        [[0.0, 0.25], [60.0, 0.5]]
    """

    __module__ = "netsim"  # as users import it

    def __init__(self, data: Any, /, **options: Any) -> None:
        unread, earlier = unwrapped(data)
        typed = {key: _typed(key, value) for key, value in options.items() if value is not None}
        self._unwrapped = (unread, earlier | typed)


def unwrapped(given: Any) -> tuple[Any, dict[str, str]]:
    """The data itself, and its options if it is a `Data`."""
    return given._unwrapped if isinstance(given, Data) else (given, {})


def _typed(key: str, value: Any) -> str:
    """An option's value as it would be typed after a file's name."""
    if isinstance(value, Mapping):
        return ",".join(f"{title}={label}" for title, label in value.items())
    if isinstance(value, str) or not isinstance(value, Iterable):
        return str(value)
    # A lone number would mean so many lines from the top.
    return ",".join(f"{item}-{item}" if key == "skip" else str(item) for item in value)
