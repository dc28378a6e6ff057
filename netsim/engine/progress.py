"""A run's progress bar, and the estimate of how long the run takes and how much it writes."""

import contextlib
import shutil
from pathlib import Path
from typing import NamedTuple

from netsim._support.errors import warn
from netsim._support.kernels import working_s
from netsim._support.progress import progress_bar
from netsim._support.wording import duration, si
from netsim.parameters.fields import is_shipped
from netsim.parameters.paths import settings
from netsim.records import layout
from netsim.records.manifest import TracePlan, label
from netsim.scenario import Scenario

_TEXT_EVERY_S = 0.1
_FIRST_READING_S = 2.0  # the time of the first speed reading; each later one doubles it
_LONG_S = 3600.0


class Progress(NamedTuple):
    """How far a run has come after so much computing time, and the size of its folder."""

    wall_s: float
    slots: int
    folder_bytes: float


def extrapolated(earlier: Progress, later: Progress, slots: int) -> Progress:
    """Predict the reading after so many `slots`, from the pace between these two readings."""
    ahead = (slots - later.slots) / (later.slots - earlier.slots)
    wall_s = later.wall_s + ahead * (later.wall_s - earlier.wall_s)
    grown_bytes = max(later.folder_bytes - earlier.folder_bytes, 0)
    return Progress(wall_s, slots, later.folder_bytes + ahead * grown_bytes)


def advice(scenario: Scenario, plan: TracePlan, end: Progress, room_bytes: float) -> str | None:
    """Return a warning for a run that will take hours or fill the disk, or None."""
    is_too_large = end.folder_bytes > room_bytes
    if end.wall_s < _LONG_S and not is_too_large:
        return None
    text = f"at this pace the run takes {duration(end.wall_s)} and writes {_size(end.folder_bytes)}"
    if is_too_large:
        text += f", but the disk has room for {_size(room_bytes)}"

    remedies = []
    if plan.events is not None or layout.LEVELS.index(plan.base) >= layout.SENSORS:
        remedies.append("a smaller trace (--trace slots, or --trace off)")
    elif plan.base != "off":
        remedies.append("no trace (--trace off)")
    if settings(scenario.policy).get("hold") is False:
        remedies.append("decisions that hold for many slots (--set policy.hold=true)")
    elif not is_shipped(scenario.policy):
        remedies.append("decisions that hold for many slots (Decision(slots=n))")
    remedies.append("a shorter run (--duration)")
    return f"{text}. What helps is {', or '.join(remedies)}"


class RunProgress:
    """Shows a run's progress, and warns if the run will be very long or large.

    If `show` is None, the bar appears only on a terminal. The warning is given in any case.
    """

    def __init__(
        self, scenario: Scenario, plan: TracePlan, folder: Path, show: bool | None
    ) -> None:
        self._scenario = scenario
        self._plan = plan
        self._folder = folder.absolute()
        self._bar = progress_bar(scenario.slots, "slot", label(scenario)["scenario"], show)
        self._bar.unit_scale = scenario.slots >= 100_000
        self._slots = 0
        self._start_s = working_s()
        self._text_due_s = 0.0
        self._reading_due_s = _FIRST_READING_S
        self._reading: Progress | None = None
        self._end: Progress | None = None
        self._has_warned = False
        self._bar.set_postfix_str(self._text())

    def advance(self, slots: int) -> None:
        """Count this many more slots as finished."""
        self._slots += slots
        wall_s = working_s() - self._start_s
        if wall_s >= self._text_due_s:
            self._text_due_s = wall_s + _TEXT_EVERY_S
            if wall_s >= self._reading_due_s:
                self._reading_due_s = 2 * wall_s
                with contextlib.suppress(OSError):  # the run itself reports a folder that fails
                    self._estimate(wall_s)
            self._bar.set_postfix_str(self._text(), refresh=False)
        self._bar.update(slots)

    def close(self) -> None:
        self._bar.close()

    def _text(self) -> str:
        slot_s = self._scenario.radio.slot_s
        text = f"{duration(self._slots * slot_s)} of {duration(self._scenario.slots * slot_s)}"
        return text if self._end is None else f"{text}, ~{_size(self._end.folder_bytes)}"

    def _estimate(self, wall_s: float) -> None:
        folder_bytes = sum(path.stat().st_size for path in self._folder.iterdir())
        earlier = self._reading
        self._reading = Progress(wall_s, self._slots, folder_bytes)
        # A rerun's detailed slots are slower and larger than its others, so no estimate would hold.
        if earlier is None or self._plan.detail is not None:
            return
        self._end = extrapolated(earlier, self._reading, self._scenario.slots)
        room_bytes = folder_bytes + shutil.disk_usage(self._folder).free
        message = advice(self._scenario, self._plan, self._end, room_bytes)
        if message is not None and not self._has_warned:
            self._has_warned = True
            self._bar.clear()
            warn(message)


def _size(size_bytes: float) -> str:
    return si(size_bytes, "B", digits=2) if size_bytes < 1e12 else f"{size_bytes / 1e12:,.1f} TB"
