"""The fingerprint of a run: a hash that shows whether two runs behaved identically."""

import hashlib
from typing import Any


class RunningHash:
    """A SHA-256 that grows with a run, and that can be copied with it."""

    def __init__(self, state: Any = None) -> None:
        self._state = state or hashlib.sha256()
        self.update = self._state.update

    def __deepcopy__(self, memo: dict[int, Any]) -> "RunningHash":
        return RunningHash(self._state.copy())

    def text(self, *more: bytes) -> str:
        """Return the hash of the data so far followed by `more`, without adding `more` to it."""
        state = self._state.copy()
        for each in more:
            state.update(each)
        return state.hexdigest()[:32]


def have_one_fingerprint(summary: dict[str, Any], other: dict[str, Any]) -> bool:
    """Compare two runs' fingerprints. Those from before 1.3 leave out the packets."""
    key = "fingerprint_without_packets"
    if (key in summary) == (key in other):
        return summary["fingerprint"] == other["fingerprint"]
    return summary.get(key, summary["fingerprint"]) == other.get(key, other["fingerprint"])
