"""The manifest, run.json, which has all that is needed to repeat a run and is written first."""

import datetime
import functools
import hashlib
import math
import platform
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import netsim
from netsim import policies
from netsim._support.arrays import Complexes, digest
from netsim._support.errors import InputError
from netsim.deployment import Site
from netsim.files import readings
from netsim.parameters.description import describe, name_of
from netsim.parameters.fields import check_choice
from netsim.records import layout
from netsim.records.events import EVENTS, EVENTS_UP_TO
from netsim.scenario import Scenario, origin_of


@dataclass(frozen=True)
class TracePlan:
    """Which events a run traces in which slots.

    Attributes:
        base: The trace level outside the detailed slots.
        detail, first, last: Another level, and the first and the last slot to which it applies.
        events: The names of the events to trace in place of the base level's, or None.
    """

    base: str
    detail: str | None = None
    first: int = 0
    last: int = -1
    events: Any = None

    def __post_init__(self) -> None:
        for name in ("base", "detail"):
            given = getattr(self, name)
            if given is not None:
                object.__setattr__(self, name, check_choice("trace level", given, layout.LEVELS))
        if self.events is not None:
            object.__setattr__(self, "events", _check_events(self.events))
            if self.base == "off":
                raise InputError("events chooses what is traced, so the trace cannot be off")

    def events_in(self, slot: int) -> frozenset[str]:
        """Return the names of the events that are traced in this slot."""
        if self.detail and self.first <= slot <= self.last:
            return EVENTS_UP_TO[layout.LEVELS.index(self.detail)]
        return self._base_events

    def next_change(self, slot: int) -> float:
        """Return the first slot after this one in which other events are traced."""
        edges = (self.first, self.last + 1) if self.detail else ()
        return min((edge for edge in edges if edge > slot), default=math.inf)

    def level(self, slot: int) -> int:
        """Return the highest level whose events are all traced in this slot."""
        return _whole_level(self.events_in(slot))

    @property
    def any(self) -> bool:
        return self.base != "off" or self.detail not in (None, "off")

    def as_fields(self) -> dict[str, Any]:
        fields = asdict(self)
        if self.events is None:
            del fields["events"]
        return fields

    @functools.cached_property
    def _base_events(self) -> frozenset[str]:
        if self.events is None:
            return EVENTS_UP_TO[layout.LEVELS.index(self.base)]
        return frozenset(self.events)


def own_level(scenario: Scenario, events: Any) -> str:
    """Return the trace level of a run that is given none. Choosing `events` turns it on."""
    if scenario.trace is None or events is not None:
        return "sensors"
    return scenario.trace


def _check_events(given: Any) -> tuple[str, ...]:
    words = given.split(",") if isinstance(given, str) else given
    if not isinstance(words, Iterable):
        raise InputError(f"events must be a list of names, not {given!r}")
    names = [check_choice("event", str(word).strip(), tuple(EVENTS)) for word in words]
    if not names:
        raise InputError('events is empty; for no trace at all, set the trace to "off"')
    return tuple(dict.fromkeys(names))


@functools.cache
def _whole_level(events: frozenset[str]) -> int:
    return max(level for level, written in enumerate(EVENTS_UP_TO) if written <= events)


def stores_traffic(parameters: dict[str, Any]) -> bool:
    """Whether any sensor of a described scenario has packets."""
    owners = [parameters, *parameters.get("classes", ())]
    return any(each["traffic"] is not None for each in owners)


def label(scenario: Scenario) -> dict[str, Any]:
    names = {kind: name for name, kind in policies.NAMED.items()}
    policy = names.get(type(scenario.policy)) or name_of(scenario.policy)
    return {"scenario": scenario.name or "scenario", "policy": policy, "seed": scenario.seed}


@functools.cache
def product_version() -> str:
    """Return the version with a digest of the code, which tells states of a checkout apart."""
    root = Path(netsim.__file__).parent
    state = hashlib.sha256()
    for path in sorted(root.rglob("*.py")):
        if path.relative_to(root).parts[0] != "scenarios":
            state.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{netsim.__version__}+{state.hexdigest()[:10]}"


@functools.cache
def versions() -> dict[str, str]:
    libraries = {
        name: metadata.version(name) for name in ("numpy", "scipy", "numba", "simpy", "cvxpy")
    }
    return {
        "netsim": product_version(),
        "python": platform.python_version(),
        **libraries,
        "cpu": platform.machine(),
    }


def brings_channels(parameters: dict[str, Any]) -> bool:
    """Whether a described scenario holds its channels, which are too large to store twice."""
    given = parameters["deployment"]
    return given.get("$type") == "MeasuredSite" and bool(given["los"] or given["covariance"])


def write_manifest(
    folder: Path, scenario: Scenario, site: Site, pilots: Complexes | None, plan: TracePlan
) -> None:
    arrays: dict[str, Any] = {}
    parameters = describe(scenario, arrays)
    if arrays:
        arrays.pop(digest(site.gains), None)
    extras = {**vars(site), "gains": None, "pilots": pilots}
    if brings_channels(parameters):
        extras.update(los=None, covariance=None)
    arrays.update({name: array for name, array in extras.items() if isinstance(array, np.ndarray)})
    np.save(folder / layout.GAINS, site.gains)
    np.savez(folder / layout.ARRAYS, **arrays)
    origin = origin_of(scenario)
    source = None
    if origin is not None and origin.files:
        source = {"main": Path(origin.main).name, "data": origin.data_names}
        for name, content in origin.files.items():
            (folder / layout.SOURCE / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / layout.SOURCE / name).write_bytes(content)
    manifest = {
        "format_version": layout.FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds"),
        "versions": versions(),
        "aps": site.gains.shape[0],
        "sensors": site.gains.shape[1],
        "trace": plan.as_fields(),
        "source": source,
        "readings": readings(scenario),
        "parameters": parameters,
    }
    layout.write_json(folder / layout.MANIFEST, manifest)
