"""The progress bar of long commands."""

from tqdm import tqdm


def progress_bar(total: int, unit: str, title: str, show: bool | None) -> tqdm:
    """Return a progress bar on standard error. If `show` is None, it shows only in a terminal."""
    disable = None if show is None else not show
    return tqdm(total=total, unit=unit, desc=title, leave=False, disable=disable)
