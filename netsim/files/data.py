"""`Data`, which attaches the options for reading a file to data in memory."""

from collections.abc import Iterable, Mapping
from typing import Any


class Data:
    """A pandas Series or DataFrame, an array or a file, together with the options for reading it.

    A `Data` can be given wherever a file's name can. It takes the options that may follow a file's
    name, which the manual's page "Your own files" lists.

    Args:
        data: The Series, DataFrame, array or file name.
        **options: The options for reading. Each is text, a number, or a list if the option takes
            several items. `only` also takes a dict.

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
    """Return the data itself and its options, which are empty unless it is a `Data`."""
    return given._unwrapped if isinstance(given, Data) else (given, {})


def _typed(key: str, value: Any) -> str:
    """Return an option's value as it would be typed after a file's name."""
    if isinstance(value, Mapping):
        return ",".join(f"{title}={label}" for title, label in value.items())
    if isinstance(value, str) or not isinstance(value, Iterable):
        return str(value)
    # A lone number would mean so many lines from the top.
    return ",".join(f"{item}-{item}" if key == "skip" else str(item) for item in value)
