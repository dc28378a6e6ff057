"""The `Result` that a metric's function receives from a simulation that has no folder."""

from functools import cached_property
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from netsim._support.errors import InputError
from netsim.deployment import Site
from netsim.parameters.description import describe
from netsim.records.changes import Timeline
from netsim.records.folder import RunFolder
from netsim.records.result import Result
from netsim.scenario import Scenario


class _Tables(RunFolder):
    """Stands in for a run folder, with the tables that a simulation keeps in memory."""

    def __init__(
        self, scenario: Scenario, site: Site, timeline: Timeline, results: tuple[Any, Any]
    ) -> None:
        self.summary, tables = results
        self.folder = Path("a simulation without a folder")
        aps, sensors = site.gains.shape
        self.manifest = {"aps": aps, "sensors": sensors, "parameters": describe(scenario)}
        self.gains = site.gains
        self._checkpoint = tables
        self._site = site
        self._changes = timeline

    def array(self, name: str) -> Any:
        return getattr(self._site, name, None)

    @cached_property
    def _timeline(self) -> Timeline:
        return self._changes.starting_at(self._site.sensor_positions_m)

    def read_csv(self, name: str) -> NoReturn:
        raise _not_kept("table of slots")

    def history(self) -> np.ndarray:
        raise _not_kept("history")

    def lines(self, *_: Any, **__: Any) -> NoReturn:
        raise _not_kept("trace")


def _not_kept(what: str) -> InputError:
    return InputError(
        f"a simulation without a folder keeps no {what}, but only the summary and the tables "
        "sensors, aps and delays; give it out=..., or record the value while it runs"
    )


def result_in_memory(
    scenario: Scenario, site: Site, timeline: Timeline, results: tuple[Any, Any]
) -> Result:
    """Return a `Result` for `results`, which is a pair of the summary and the tables."""
    return Result(_Tables(scenario, site, timeline, results))
