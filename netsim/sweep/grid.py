"""The grid of a study: every combination of the varied values, as a validated scenario."""

import itertools
import math
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim._support.wording import plain
from netsim.analysis.caller import argument
from netsim.analysis.study.comparison import label_of
from netsim.engine.own_code import load_named, value_of, with_own_code
from netsim.engine.setup import draw_site
from netsim.files.sources import also_beside
from netsim.metrics.own import declared
from netsim.parameters.description import describe, name_of
from netsim.parameters.paths import parse_value, paths, settings
from netsim.scenario import Scenario, origin_of
from netsim.sweep.adding import digests
from netsim.sweep.identity import identity, short_hash
from netsim.sweep.ranges import MOST_RUNS, expand
from netsim.units import written_unit

_SITE_OPTIONS = {"--gains", "--site"}
_TYPED = (str, int, float)  # what a command line can hold


class Value(NamedTuple):
    """One value of a varied or fixed key."""

    label: Any  # as the results name it
    given: Any
    loaded: Any  # with the user's file executed, if it names one


@dataclass(frozen=True, eq=False)
class Point:
    """One combination of the varied values, and the scenario that has them."""

    labels: dict[str, Any]  # for the results, with None where the point lacks the key
    given: dict[str, Any]  # as the user gave them
    scenario: Scenario
    digest: str  # of its settings, files and code
    metric_digests: dict[str, str]  # a digest of each of the user's metrics, by its name

    def run_id(self, repeat: int) -> str:
        return f"{short_hash(sorted(self.labels.items()))}-{repeat}"

    def repetition(self, repeat: int) -> Scenario:
        """Return the scenario with its seed + `repeat`, which pairs the runs of all points."""
        return self.scenario.with_values(seed=self.scenario.seed + repeat)

    def command(self, start: list[str] | None, repeat: int) -> str:
        """Return the command line that repeats this run, or Python code if it cannot be typed."""
        seed = self.scenario.seed + repeat
        implied = ["seed", "deployment"] if _SITE_OPTIONS.intersection(start or ()) else ["seed"]
        typed = {key: value for key, value in self.given.items() if key not in implied}
        if start is not None and all(isinstance(value, _TYPED) for value in typed.values()):
            sets = (word for key, value in typed.items() for word in ("--set", f"{key}={value}"))
            return shlex.join([*start, *sets, "--seed", str(seed)])
        pairs = [
            f"{key!r}: {name_of(value) if callable(value) else repr(value)}"
            for key, value in self.given.items()
        ]
        return f"netsim.run(scenario.with_values({{{', '.join(pairs)}}}, seed={seed}))"


def in_words(labels: Mapping[str, Any]) -> str:
    pairs = [f"{key}={plain(value, 8)}" for key, value in labels.items() if value is not None]
    return ", ".join(pairs) or "the scenario"


class ParameterGrid:
    """The validated points of a study.

    A key under a varied part, such as `policy.w` under `policy`, applies only to those values of
    the part that have it.

    Attributes:
        points: Each distinct combination of values.
        values: The values of each varied key.
        fixed: The values that all points share.
        units: The unit in which each key's values were typed.
        together: The groups of keys that vary along one axis.
    """

    def __init__(
        self, base: Scenario, vary: Mapping[Any, Any], fixed: Mapping[str, Any], repeat: int
    ) -> None:
        self._base = base
        self.values: dict[str, list[Value]] = {}
        self.units: dict[str, str] = {}
        self._files: dict[Any, Any] = {}  # the user's files, each executed once
        self.together = [list(keys) for keys in vary if isinstance(keys, tuple) and len(keys) > 1]
        axes = [self._axis(keys, values) for keys, values in vary.items()]
        runs = repeat * math.prod(map(len, axes))
        if runs > MOST_RUNS:
            raise InputError(f"the study has {runs:,} runs, and the limit is {MOST_RUNS:,}")
        self.fixed = {
            key: Value(None, value, self._load(key, value))
            for key, value in fixed.items()
            if key not in self.values
        }
        self._lacking = self._keys_lacking()
        self._sites_drawn: set[str] = set()
        points: dict[str, Point] = {}
        for steps in itertools.product(*axes):
            point = self._point({key: value for step in steps for key, value in step.items()})
            points.setdefault(point.run_id(0), point)  # points that lack a key would repeat
        self.points = list(points.values())

    def _load(self, key: str, value: Any) -> Any:
        with also_beside(origin_of(self._base)):
            return load_named(key, value, self._files)

    def _point(self, varied: dict[str, Value]) -> Point:
        lacking: set[str] = set()
        for key, value in varied.items():
            lacking |= self._lacking.get((key, value.label), set())
        labels = {key: None if key in lacking else value.label for key, value in varied.items()}
        values = {key: value for key, value in (self.fixed | varied).items() if key not in lacking}
        try:
            loaded = {key: value.loaded for key, value in values.items()}
            scenario = with_own_code(self._base, loaded)
            self._try_site(scenario)
        except InputError as error:
            where = f"at {in_words(labels)}: " if labels else ""
            raise InputError(f"{where}{error}") from error
        given = {key: value.given for key, value in values.items()}
        metrics = digests(declared(scenario.metrics))
        return Point(labels, given, scenario, short_hash(identity(scenario)), metrics)

    def _try_site(self, scenario: Scenario) -> None:
        """Draw each deployment once, so that a bad one is refused before anything runs."""
        site = short_hash(describe(scenario.deployment))
        if site not in self._sites_drawn:
            self._sites_drawn.add(site)
            draw_site(scenario)

    def _axis(self, keys: Any, given: Any) -> list[dict[str, Value]]:
        """Return the steps along one key, or along several keys that vary together."""
        group = keys if isinstance(keys, tuple) and keys else [keys]
        if not all(isinstance(key, str) for key in group):
            raise InputError(f"a key to vary is a dotted path, or a tuple of them, not {keys!r}")
        columns = _columns(keys, given) if isinstance(keys, tuple) else [(keys, given)]
        read = {key: self._values(key, values) for key, values in columns}
        if len({len(values) for values in read.values()}) > 1:
            sizes = " and ".join(f"{key} has {len(values)}" for key, values in read.items())
            raise InputError(f"keys that vary together need as many values each, but {sizes}")
        rows = zip(*read.values(), strict=True)
        steps = [dict(zip(read, row, strict=True)) for row in rows]
        _refuse_repeats(steps)
        return steps

    def _values(self, key: str, given: Any) -> list[Value]:
        if key == "seed":
            raise InputError(
                f"the seed cannot be varied; {argument('repeat')} runs it and the seeds after it "
                "at every point"
            )
        if key in self.values:
            raise InputError(f"{key} is varied twice")
        if isinstance(given, Mapping):
            pairs = [
                (name if isinstance(name, str) else label_of(key, name), value)
                for name, value in given.items()
            ]
            self.units[key] = ""  # the names may be numbers in any unit
        else:
            items = listed(key, given)
            pairs = [(label_of(key, value), value) for value in items]
            written = [written_unit(key, each) for each in items if isinstance(each, str)]
            units = Counter(unit for unit in written if unit)
            if units:
                self.units[key] = max(units, key=units.__getitem__)
        if not pairs:
            raise InputError(f"{key} has no values to vary")
        self.values[key] = [Value(label, value, self._load(key, value)) for label, value in pairs]
        return self.values[key]

    def _keys_lacking(self) -> dict[tuple[str, Any], set[str]]:
        """Map each value of a varied part to the keys that only the part's other values have."""
        lacking = {}
        for parent, values in self.values.items():
            keys = {key for key in (*self.values, *self.fixed) if key.startswith(f"{parent}.")}
            if not keys:
                continue
            parts = {
                each.label: _part(self._base, parent, value_of(each.loaded)) for each in values
            }
            own_keys = {label: set(paths(part, f"{parent}.")) for label, part in parts.items()}
            known = set().union(*own_keys.values())
            for key in sorted(keys - known):
                # A key that lies under another given key may belong to the part that the other key
                # sets.
                if known and not any(key.startswith(f"{above}.") for above in keys):
                    raise unknown("key", key, sorted(known))
            for label, own in own_keys.items():
                lacking[parent, label] = (keys & known) - own
        return lacking


def _refuse_repeats(steps: list[dict[str, Value]]) -> None:
    uses = Counter(tuple(value.label for value in step.values()) for step in steps)
    repeated = [labels for labels, times in uses.items() if times > 1]
    if not repeated:
        return
    message = f"{', '.join(steps[0])} has the value {', '.join(map(str, repeated[0]))} twice"
    if not all(isinstance(value.given, _TYPED) for value in steps[0].values()):
        message += "; to tell objects apart, give a dict of them by name"
    raise InputError(message)


def listed(key: str, given: Any) -> list[Any]:
    """Return a key's values as a list, with its ranges written out."""
    if isinstance(given, str) and expand(key, given):
        given = [given]
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(
            f"the values of {key} must be a list or a range such as '10:10:50', not {given!r}"
        )
    values = []
    for each in given:
        value = each.item() if isinstance(each, np.generic) else each
        expanded = expand(key, value) if isinstance(value, str) else None
        values += expanded or [value]
    return values


def _columns(keys: tuple[str, ...], given: Any) -> list[tuple[str, Any]]:
    """Turn a tuple of values for each step into a list of values for each key."""
    is_list = isinstance(given, Iterable) and not isinstance(given, Mapping)
    steps = list(given) if is_list else [given]
    for step in steps:
        if not isinstance(step, tuple | list | np.ndarray) or len(step) != len(keys):
            raise InputError(
                f"{', '.join(keys)} vary together, so each step is {len(keys)} values, not {step!r}"
            )
    return [(key, [step[n] for step in steps]) for n, key in enumerate(keys)]


def _part(base: Scenario, key: str, value: Any) -> Any:
    """Return the object that a typed name stands for. `_point` reports any other errors."""
    owner: Any = base
    *above, name = key.split(".")
    for step in above:
        owner = settings(owner).get(step)
    field = getattr(owner, "__dataclass_fields__", {}).get(name)
    metadata = {} if field is None else field.metadata
    is_typed = isinstance(value, str) and "check" in metadata
    if is_typed:
        value = parse_value(key, value)
    if "split" in metadata:
        value, _ = metadata["split"](value)
    return metadata["check"](key, value) if is_typed and value is not None else value
