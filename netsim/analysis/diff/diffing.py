"""The `diff` function, which tells whether two stored runs did the same, and where they did not."""

import os
import re
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from netsim._support.wording import aligned, count, for_console, plain
from netsim.analysis.caller import either
from netsim.analysis.diff.divergence import Divergence, Pair, earliest
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.rows import Rows
from netsim.devices import PeriodicTraffic
from netsim.parameters.description import code_parts, describe, flatten
from netsim.records import layout
from netsim.records.fingerprint import have_one_fingerprint
from netsim.records.folder import RunFolder
from netsim.records.result import Result, as_result, stored
from netsim.scenario import Scenario

_ROUNDING = 1e-9


@dataclass
class Difference:
    """The result of `diff`: whether two runs did the same, and where they first differ.

    Attributes:
        alike: Whether the runs did the same in every slot.
        slot: The first slot in which they differ, or None if they are alike or no record shows it.
        node: The first node that differs in that slot, such as "sensor/17", or None if unknown.
        detail: What differs, with the first run's value before the second's.
        settings: The two values of each setting that differs, by its dotted path.
        notes: What the records could not show, and how to find it out.

    >>> print(Difference(False, 3, "ap/1", "only the second has its fail"))
    They part in slot 3, at ap/1: only the second has its fail.
    No setting differs.
    """

    alike: bool
    slot: int | None = None
    node: str | None = None
    detail: str = ""
    settings: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return for_console(self._text())

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre-wrap">{escape(self._text())}</pre>'

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _text(self) -> str:
        verdict = "They ran alike" if self.alike else "They part"
        if self.slot is not None:
            verdict += f" in slot {self.slot}"
        if self.node is not None:
            verdict += f", at {plain(self.node)}"
        lines = [f"{verdict}: {self.detail}.", *self.notes]
        if not self.settings:
            return "\n".join([*lines, "No setting differs."])
        rows = [[plain(key), *_shown(*values)] for key, values in self.settings.items()]
        table = aligned([["", "first", "second"], *rows], left=3)
        return "\n".join([*lines, "The settings that differ:", *table])


def _shown(value: Any, other: Any) -> list[str]:
    if plain(value, 6) != plain(other, 6):
        return [plain(value, 6), plain(other, 6)]
    return [plain(str(value)), plain(str(other))]


def diff(
    first: Result | str | os.PathLike[str], second: Result | str | os.PathLike[str]
) -> Difference:
    """Find the first slot and node at which two runs differ, and the settings that differ.

    It compares whatever both have stored, so their trace levels, lengths and releases may differ.
    A policy's reasons and a process's notes do not count. A run that holds a decision for several
    slots counts as the same as one that repeats it in each slot, if they agree up to rounding.
    None of the runs' code is executed.

    Args:
        first: A result, or the folder of a run.
        second: The result or the folder to compare it with.

    Example:
        >>> def blackout(network):
        ...     yield network.wait(0.4)
        ...     network.fail_ap(2)
        >>> scenario = netsim.load_scenario("site_files").with_values(slots=5)
        >>> failing = scenario.with_values(processes=[blackout])
        >>> parted = diff(netsim.run(scenario), netsim.run(failing, trace="off"))
        >>> parted.alike, parted.slot, parted.node, parted.settings
        (False, 2, 'ap/2', {'processes': ([], ['blackout'])})
    """
    results = (as_result(first), as_result(second))
    runs = (stored(results[0]), stored(results[1]))
    difference = _in_sizes(*runs) or _in_slots(*results)
    difference.settings = _settings(*results)
    if not difference.alike:
        difference.notes += _other_causes(*runs)
    return difference


def _in_sizes(first: RunFolder, second: RunFolder) -> Difference | None:
    """Return the difference if the runs have different numbers of sensors or APs."""
    for kind, noun in (("sensor", "sensor"), ("ap", "AP")):
        sizes = [run.manifest[f"{kind}s"] for run in (first, second)]
        if sizes[0] != sizes[1]:
            detail = f"the first has {count(sizes[0], noun)}, and the second {sizes[1]:,}"
            return Difference(False, 0, f"{kind}/{min(sizes)}", detail)
    return None


def _in_slots(*results: Result) -> Difference:
    """Compare two runs of the same size, slot by slot."""
    first, second = map(stored, results)
    slots = [run.summary["slots"] for run in (first, second)]
    same_fingerprint = have_one_fingerprint(first.summary, second.summary)
    capacity_j = None
    holds = any("held_slots" in result.summary for result in results)
    if holds:
        capacity_j = np.minimum(*(Replay(result).costs.capacity_j for result in results))
    # Values that the fingerprint does not cover may round differently in another release.
    is_exact = not (same_fingerprint or holds)
    pair = Pair(first, second, 0.0 if is_exact else _ROUNDING, capacity_j)
    divergence = _earliest(pair)
    if divergence is not None:
        difference = Difference(False, divergence.slot, divergence.node, divergence.detail)
        if divergence.node is None:
            _name_a_sensor(difference, pair)
        if not pair.common_events(divergence.slot) >= {"broadcast", "transmit", "harvest"}:
            difference.notes.append(_advice(divergence.slot))
        if holds and divergence.is_of_an_edge:
            difference.notes += _within_stretches(divergence.slot, results)
        if is_exact:
            difference.notes += _beyond_rounding(divergence, Pair(first, second, _ROUNDING, None))
        return difference
    if slots[0] != slots[1]:
        shorter = "first" if slots[0] < slots[1] else "second"
        detail = f"the {shorter} ends there, and the other has {count(max(slots), 'slot')}"
        return Difference(False, min(slots), "cpu", detail, notes=["Until then they ran alike."])
    # An older fingerprint does not cover the packets, but the tables do.
    in_tables = pair.in_packet_counts()
    if in_tables is not None and not (same_fingerprint and pair.hashes_packets):
        return Difference(False, None, *in_tables, notes=[_advice(None)])
    if same_fingerprint:
        detail = f"{count(slots[0], 'slot')} with the fingerprint {first.summary['fingerprint']}"
        return Difference(True, detail=plain(detail))
    if holds:  # a fingerprint counts a held decision once, and a repeated one each time
        detail = f"{count(slots[0], 'slot')}, which agree to rounding wherever both have a record"
        return Difference(True, detail=detail)
    detail = "their fingerprints differ, but no record that both have shows where"
    return Difference(False, detail=detail, notes=[_advice(None)])


def _earliest(pair: Pair) -> Divergence | None:
    return earliest([pair.in_traces(), pair.in_changes(), pair.in_histories(), pair.in_series()])


def _name_a_sensor(difference: Difference, pair: Pair) -> None:
    """Name the first sensor that differs in a later record, when only a total shows the slot."""
    later = pair.in_histories()
    if later is not None:
        difference.node = later.node
        difference.detail += f"; {later.detail}"
        difference.notes.append("States in between were not stored, so another may differ first.")


def _within_stretches(slot: int, results: tuple[Result, ...]) -> list[str]:
    start = min(Rows(result).around(slot).start for result in results)
    if start == slot:
        return []
    return [
        f"Slots {start} to {slot} were computed in one step, so it may have begun in any of them."
    ]


def _beyond_rounding(first: Divergence, pair: Pair) -> list[str]:
    larger = _earliest(pair)
    if larger is None:
        return ["They differ by no more than rounding."]
    if (larger.slot, larger.node) == (first.slot, first.node):
        return []
    where = f"slot {larger.slot}" + (f", at {larger.node}" if larger.node else "")
    return [f"That is rounding. The first larger difference is in {where}: {larger.detail}."]


def _advice(slot: int | None) -> str:
    if slot is None:
        again = either("`netsim rerun RUN --trace sensors`", 'netsim.rerun(run, trace="sensors")')
    else:
        again = either(
            f"`netsim rerun RUN --slots :{slot}`", f"netsim.rerun(run, slots=(0, {slot}))"
        )
    return f"Not every event was traced in both. To find the very first, compare {again} of each."


def _settings(first: Result, second: Result) -> dict[str, tuple[Any, Any]]:
    """Return the settings that differ. One that an older release lacked counts as its default."""
    defaults = flatten(describe(Scenario(traffic=PeriodicTraffic()))) | {"traffic": None}
    runs = [result.parameters for result in (first, second)]
    differing = {}
    for key in {**runs[0], **runs[1]}:
        values = [parameters.get(key) for parameters in runs]
        if values[0] == values[1]:
            continue
        is_in_both = all(key in parameters for parameters in runs)
        owner = key.rpartition(".")[0]
        is_newer = not is_in_both and owner not in differing
        given = values[0] if key in runs[0] else values[1]
        default = defaults.get(re.sub(r"^classes\.[^.]+\.", "", key), False)
        if not (is_newer and given == default):
            differing[key] = (values[0], values[1])
    return differing


def _other_causes(first: RunFolder, second: RunFolder) -> list[str]:
    """Return notes on what differs apart from the settings, such as versions and code."""
    notes = []
    runs = (first, second)
    versions = [run.manifest.get("versions", {}) for run in runs]
    for name, version in versions[0].items():
        if versions[1].get(name, version) != version:
            notes.append(plain(f"They ran on {name} {version} and {versions[1][name]}."))
    has_code = all(any(code_parts(run.manifest["parameters"])) for run in runs)
    if has_code and _source(first) != _source(second):
        notes.append(f"Their own code may differ: compare the files in {layout.SOURCE}/.")
    if any(run.summary["external_decisions"] for run in runs):
        notes.append("Some decisions were passed to Simulation.step, which no setting shows.")
    return notes


def _source(run: RunFolder) -> list[bytes]:
    return [path.read_bytes() for path in sorted((run.home / layout.SOURCE).rglob("*.py"))]
