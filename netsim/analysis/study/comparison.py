"""Runs arranged by the settings in which they differ: a stored sweep, or any runs side by side."""

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim._support.wording import count, plain
from netsim.analysis import labels
from netsim.analysis.caller import Unchosen
from netsim.analysis.labels import Quantity, is_number
from netsim.analysis.study import statistics, sweep_folder
from netsim.analysis.study.statistics import Point, Row
from netsim.metrics.own import declarations_in
from netsim.parameters.description import describe, flatten
from netsim.parameters.paths import parse_value
from netsim.records import headlines
from netsim.records.result import Result, stored

_NOT_METRICS = (
    "repeat",
    "format_version",
    "seed",
    "slots",
    "slots_planned",
    "warmup_slots",
    "complete",
    "on_time_target",
)


def label_of(key: str, value: Any) -> Any:
    """Return the label of a value in a sweep's table, which is a number in SI or a name."""
    if isinstance(value, str):
        value = parse_value(key, value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, list):
        value = tuple(value)
    if isinstance(value, float):
        value = float(f"{value:.14g}")  # 0.1 and 100mW are one value
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    label = flatten({"value": describe(value)})["value"]
    if label is None:
        return "none"
    return label if isinstance(label, str | int) else str(label)


@dataclass(frozen=True)
class Comparison:
    """A table of runs, with the settings in which they differ and their metrics.

    `rows` has a dict for each run, and `keys` are the varied settings. A run that lacks one of
    those settings has None under it.
    """

    scenario: str
    rows: list[Row]
    keys: list[str]
    home: Path = Path()
    manifest: dict[str, Any] = field(default_factory=dict)  # of the sweep, if it was one
    missing: str = ""  # what was planned and is not there, which may be whole points
    picked: tuple[str, ...] = ()  # the values that `where` kept, in words
    own: dict[str, Any] = field(default_factory=dict)  # the user's metrics' declarations, by name
    chosen: tuple[str, ...] = ()  # the metrics that the user wants in the tables

    @classmethod
    def of_sweep(cls, folder: str | os.PathLike[str]) -> "Comparison":
        home = Path(folder)
        manifest = sweep_folder.read_manifest(home)
        rows, own_metrics = sweep_folder.read_rows(home, manifest)
        planned = manifest.get("planned", len(rows) + len(manifest["failures"]))
        missing = ""
        if planned > len(rows):
            missing = f"{planned - len(rows):,} of {planned:,} runs failed or did not finish"
        keys = list(manifest["vary"])
        return cls(
            manifest["scenario"], rows, keys, home.absolute(), manifest, missing, own=own_metrics
        )

    @classmethod
    def of_runs(cls, runs: Sequence[Result]) -> "Comparison":
        """Compare separate runs. Runs that differ only in their seeds count as repetitions."""
        settings = [_labelled_settings(run) for run in runs]
        all_keys = dict.fromkeys(key for each in settings for key in each)
        keys = [
            key
            for key in all_keys
            if key.partition(".")[0] not in ("seed", "name", "metrics")
            and len({each[key] for each in settings if key in each}) > 1
        ]
        heads = [
            {key: each.get(key) for key in keys} | {"repeat": each["seed"]} for each in settings
        ]
        if len({tuple(head.values()) for head in heads}) < len(heads):
            raise InputError(
                "two of the runs have the same settings and seed, so they are no repetitions"
            )
        rows = [
            sweep_folder.as_row(head, run.summary, str(stored(run).home))
            for head, run in zip(heads, runs, strict=True)
        ]
        own_metrics = declarations_in(run.summary for run in runs)
        return cls(runs[0].summary["scenario"], rows, keys, own=own_metrics)

    @property
    def failures(self) -> list[Row]:
        return self.manifest.get("failures", [])

    @cached_property
    def metrics(self) -> list[str]:
        numeric = dict.fromkeys(
            key for row in self.rows for key, value in row.items() if is_number(value)
        )
        return [key for key in numeric if key not in (*_NOT_METRICS, *self.keys)]

    @property
    def main_metrics(self) -> list[str]:
        """The metrics that a table shows by default. With traffic, those of packets come first."""
        return list(self.chosen) or self.with_values(headlines.headline(self.rows).main)

    @property
    def own_metrics(self) -> list[str]:
        """The user's own metrics that some run has a value of."""
        return self.with_values(list(self.own))

    def showing(self, metrics: Sequence[str]) -> "Comparison":
        """Return the same runs, with these metrics in their tables."""
        chosen = tuple(dict.fromkeys(map(self.check_metric, metrics)))
        return dataclasses.replace(self, chosen=chosen)

    def with_values(self, names: Sequence[str]) -> list[str]:
        """Return those of the named metrics for which some run has a value."""
        return [name for name in names if name in self.metrics]

    @cached_property
    def points(self) -> dict[Point, list[Row]]:
        return statistics.by_point(self.rows, self.keys)

    @cached_property
    def repetitions(self) -> int:
        """How many runs a point should have."""
        failed = [each["repeat"] + 1 for each in self.failures]
        return max(self.manifest.get("repeat", 1), *map(len, self.points.values()), *failed, 1)

    @property
    def compared(self) -> str | None:
        """The key whose values are set against each other by default."""
        return "policy" if "policy" in self.keys else next(iter(self.keys), None)

    @cached_property
    def axes(self) -> list[str]:
        """The keys that take several values and so can be an axis, the numeric ones first."""
        varying = [key for key in self.keys if len({row[key] for row in self.rows}) > 1]
        return sorted(
            varying or self.keys[:1], key=lambda key: not all(map(is_number, self.values(key)))
        )

    def values(self, key: str) -> list[Any]:
        return list(dict.fromkeys(row[key] for row in self.rows if row[key] is not None))

    def together(self, key: str) -> list[str]:
        """Return `key`, followed by the keys that were varied in step with it."""
        for group in self.manifest.get("together", []):
            if key in group:
                return list(dict.fromkeys([key, *group]))
        return [key]

    def beside(self, *keys: str) -> list[str]:
        """Return the other keys that still tell points apart when these keys are fixed."""
        held = set(keys)
        for key in keys:
            size = len(statistics.by_point(self.rows, [key]))
            for partner in self.together(key):
                if len(statistics.by_point(self.rows, [key, partner])) == size:
                    held.add(partner)
        return [each for each in self.axes if each not in held]

    def result(self, row: Row) -> Result:
        return Result(self.home / row["folder"])

    def check_metric(self, name: str) -> str:
        """Return the name of the metric to show, which is the leading one if none was chosen."""
        if isinstance(name, Unchosen):
            name = self.main_metrics[0] if headlines.has_deadlines(self.rows) else str(name)
        if name not in self.finished().metrics:
            if name in self.rows[0] and all(row.get(name) is None for row in self.rows):
                raise InputError(f"none of these runs has a value of {name}")
            raise unknown("metric", name, self.metrics)
        return name

    def check_key(self, name: str | None) -> str:
        if not self.keys:
            raise InputError("nothing varies in these runs")
        if name is None or name not in self.keys:
            raise unknown("varied key", name, self.keys)
        return name

    def finished(self) -> "Comparison":
        if not self.rows:
            raise InputError(f"{self.home} holds no finished run")
        return self

    def where(self, values: Mapping[str, Any] | None) -> "Comparison":
        """Select the runs with these values. A run that lacks a key matches all its values."""
        if not values:
            return self
        rows = self.rows
        picked = list(self.picked)
        for key, given in values.items():
            value = self._value_meant(self.check_key(key), given)
            rows = [row for row in rows if row[key] in (value, None)]
            picked.append(self.legend({key: value}, [key]))
        if not rows:
            wanted = ", ".join(f"{key}={value}" for key, value in values.items())
            raise InputError(f"no finished run has {wanted}")
        return dataclasses.replace(self, rows=rows, picked=tuple(picked))

    def _value_meant(self, key: str, given: Any) -> Any:
        """Return the stored value that `given` means, in its stored, printed or typed form."""
        values = self.values(key)
        by_label = {self.name(key, each): each for each in values}
        by_label.update({each: each for each in values})
        is_a_label = isinstance(given, str) and given in by_label
        label = given if is_a_label else label_of(key, given)
        if label not in by_label:
            raise unknown(f"value of {key}", given, [self.name(key, each, True) for each in values])
        return by_label[label]

    @cached_property
    def settings(self) -> dict[str, Quantity]:
        """The label and unit of each varied key. Keys with equal labels keep their dotted paths."""
        typed = self.manifest.get("units", {})
        settings = {key: labels.setting(key, self.values(key), typed.get(key)) for key in self.keys}
        uses = Counter(each.words for each in settings.values())
        for key, quantity in settings.items():
            if uses[quantity.words] > 1:
                settings[key] = dataclasses.replace(quantity, words=key)
        return settings

    def quantity(self, metric: str) -> Quantity:
        return labels.metric(metric, (row.get(metric) for row in self.rows), self.rows, self.own)

    def name(self, key: str, value: Any, with_unit: bool = False) -> str:
        """Return a value as text. `mine.py:careful` becomes `careful` if that is unambiguous."""
        if isinstance(value, str):
            others = [each for each in self.values(key) if isinstance(each, str) and each != value]
            if _without_file(value) not in map(_without_file, others):
                value = _without_file(value)
        return self.settings[key].text(value, with_unit)

    def legend(self, row: Row, keys: list[str]) -> str:
        """Describe a point for a legend. A named value needs no key unless two keys share it."""
        parts = []
        for key in self.keys:
            if key not in keys or row[key] is None:
                continue
            value = row[key]
            text = self.name(key, value, True)
            is_a_name = isinstance(value, str) and value[:1].isalpha() and value != "none"
            is_shared = any(value in self.values(other) for other in keys if other != key)
            if is_shared or not is_a_name:
                text = f"{self.settings[key].words} = {text}"
            parts.append(text)
        return ", ".join(parts)

    def typed(self, values: Row) -> str:
        """Describe a point by its keys and values, as they could be typed."""
        parts = []
        for key, value in values.items():
            if is_number(value):
                parts.append(f"{key}={self.name(key, value, True).replace(' ', '')}")
            elif value is not None:
                parts.append(f"{key}={plain(value)}")
        return ", ".join(parts) or "the scenario"

    def taken_over(self) -> str:
        """Say how many runs and slots each mean is taken over."""
        sizes = {len(rows) for rows in self.points.values()}
        runs = count(max(sizes), "run") if len(sizes) == 1 else f"{min(sizes)} to {max(sizes)} runs"
        if max(sizes) < self.repetitions:
            runs += f" of {self.repetitions} planned"
        return f"{runs} a point, {labels.slots_in_words(self.rows)}"

    def note(self, *parts: str) -> str:
        """Return a plot's note: these parts, the selected values and the missing runs."""
        return labels.joined(*parts, *self.picked, self.missing)

    def shortfall(self, size: int) -> str:
        """Return a mark such as "2 of 3" for a mean of fewer runs than were planned, or ""."""
        return f"{size} of {self.repetitions}" if size < self.repetitions else ""


def _labelled_settings(run: Result) -> Row:
    settings = run.parameters | {"policy": run.summary["policy"]}
    return {key: label_of(key, value) for key, value in settings.items()}


def _without_file(name: str) -> str:
    return re.sub(r"^[^\[]*\.py:(?=\w+$)", "", name)
