"""The function `plan`, which searches for APs, checks them by simulation and writes a folder."""

import dataclasses
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import quietly, warn
from netsim._support.threads import one_thread
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.ledger import Ledger
from netsim.analysis.balance.scope import check_scope
from netsim.analysis.plan import wording
from netsim.analysis.plan.assessing import Assessment
from netsim.analysis.plan.checking import Check, Checker, placed, starts_empty
from netsim.analysis.plan.choosing import alternatives, choose
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.draws import SiteDraws
from netsim.analysis.plan.mounting import ap_eirp_w, within_limits
from netsim.analysis.plan.outcome import SitePlan, as_data
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.request import Request, checked_request, open_hall
from netsim.analysis.plan.scenario_file import write_scenario
from netsim.analysis.plan.search import Search
from netsim.catalog import as_scenario, find_scenario
from netsim.deployment import Listed
from netsim.engine.own_code import with_own_code
from netsim.engine.setup import as_bad_input
from netsim.files.notes import FromFiles
from netsim.files.sources import also_beside
from netsim.records import layout
from netsim.scenario import Scenario, origin_of


def plan(
    scenario: Scenario | str | os.PathLike[str],
    candidates: Any = None,
    *,
    confidence: float = 0.9,
    survive: int = 0,
    cold_start: bool = False,
    keep: Any = None,
    max_aps: int | None = None,
    draws: int | None = None,
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    _changes: Mapping[str, Any] | None = None,
) -> SitePlan:
    """Choose the fewest APs that keep a site healthy, check them by simulation, and write a report.

    The shadowing is unknown before the APs are installed, so the plan must hold in most random
    draws of it. If no set of APs is enough, the result names the sensors that cannot be served, and
    has the APs for the others. docs/reference/planning.md describes the method.

    Args:
        scenario: A `Scenario`, a scenario's name or a .py file. Its deployment must be a hall.
        candidates: The mounting points: a file, a frame or rows of x, y and perhaps z in metres.
            By default the plan chooses among the points of a fine grid.
        confidence: The share of the draws of the shadowing in which the site must be healthy.
        survive: How many APs may fail at once, whichever they are.
        cold_start: Whether every sensor must be able to start from an empty store.
        keep: APs that are already installed and must stay. Give their positions in metres, or True
            for the scenario's own APs.
        max_aps: The most APs that the plan may have, with those that are kept.
        draws: The number of draws, unseen by the search, on which the healthy share is measured. By
            default it is at least 1000.
        quick: Whether to skip the check by simulation, and the AP counts under other assumptions.
        out: A new or empty folder for the results. By default a new folder is made in logs/.
        progress: Whether to print each step on standard error; by default only on a terminal.

    Raises:
        InputError: If the scenario has a setting that a plan cannot cover. The message names it.

    Example:
        >>> room = netsim.deployment.Hall(
        ...     width_m=4, depth_m=3, sensors=30, ap_height_m=3, propagation="free-space"
        ... )
        >>> scenario = netsim.load_scenario("warehouse").with_values(deployment=room)
        >>> found = plan(scenario, [(0, 0), (2, 1), (2, 2)], survive=1, quick=True, draws=50)
        >>> len(found.positions_m), sorted(each.name for each in found.folder.glob("*.csv"))
        (2, ['aps.csv', 'sensors.csv'])
    """
    source = None if isinstance(scenario, Scenario) else find_scenario(os.fspath(scenario))
    given = with_own_code(as_scenario(scenario), _changes or {})
    site = open_hall(given)
    check_scope(given)
    with also_beside(origin_of(given)):
        request = checked_request(
            site,
            given.seed,
            candidates=candidates,
            confidence=confidence,
            survive=survive,
            cold_start=cold_start,
            keep=keep,
            max_aps=max_aps,
            draws=draws,
        )
    limited, adjustments = within_limits(given)
    for sentence in adjustments:
        warn(sentence)
    name = f"{given.name or 'scenario'}-plan"
    values: dict[str, Any] = {**limited, "name": name}
    if site.hall.shadowing_by == "id":  # an AP's links must not depend on which others are chosen
        values["deployment.shadowing_by"] = "position"

    def say(step: str) -> None:
        if progress or (progress is None and sys.stderr.isatty()):
            print(f"netsim: {step}", file=sys.stderr, flush=True)

    folder = layout.claim_folder(out, name)
    try:
        with one_thread(), as_bad_input("planning"), tempfile.TemporaryDirectory() as scratch:
            work = _Work(given.with_values(values), request, say)
            if not quick and work.criterion.counted.any():
                work.check(Path(scratch))
                work.alternatives = alternatives(work.pool, work.criterion, work.scenario)
            found = work.write(folder, given.name, adjustments)
        write_scenario(folder, found.scenario, values, source, _changes or {})
    finally:
        (folder / layout.WRITER).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()
    return found


class _Work:
    """The state of one plan between its search, its check and its report.

    The constructor runs the search.
    """

    def __init__(self, scenario: Scenario, request: Request, say: Callable[[str], None]) -> None:
        self.scenario = scenario
        site = open_hall(scenario)
        demand = Demand(scenario, from_the_start=True)
        draws = SiteDraws(scenario, site, demand)
        self.pool = Pool(scenario, site, draws, request, say)
        must_start = starts_empty(demand.costs) | request.cold_start
        everybody = np.ones(len(must_start), bool)
        ledger = Ledger(scenario, demand, draws.places)
        choice = choose(self.pool, Criterion(ledger, request.survive, must_start, everybody))
        self.criterion = choice.criterion
        self._shortfall = choice.shortfall
        self._attempts = 0
        self._aps_m = self._in_reading_order(self._confirmed(choice.aps_m))
        self._check: Check | None = None
        self._story = ""
        self.alternatives: dict[str, int | None] = {}

    def check(self, scratch: Path) -> None:
        """Simulate the chosen APs in the folder `scratch`, and add more if that is needed."""
        checker = Checker(self.scenario, self.pool, self.criterion, scratch)
        aps_m, self._check, self._story = checker.mended(self._aps_m)
        if len(aps_m) > len(self._aps_m):
            self._aps_m = aps_m
            self._measure(aps_m)

    def write(self, folder: Path, name: str | None, adjustments: list[str]) -> SitePlan:
        """Write the report and the tables, and return the plan. scenario.py is written later."""
        from netsim.analysis.plan.report import write_report

        self.pool.say("writing the report")
        has_random_places = self.pool.draws.has_random_places
        planned = placed(self.scenario, self._aps_m)
        assessment = Assessment(planned, self.pool, self.criterion, self._aps_m)
        sensors = assessment.sensors()
        unserved = sensors.loc[~self.criterion.counted, ["sensor", "class", "x_m", "y_m", "z_m"]]
        ids = unserved["sensor"].to_numpy()
        shortfall = self._shortfall
        unserved["shortfall_db"] = shortfall.db[ids].round(1) if shortfall else []
        unserved["cause"] = [shortfall.causes[each] for each in ids] if shortfall else []
        unserved = unserved.sort_values("shortfall_db", ascending=False, ignore_index=True)

        check = self._check
        summary = verdict = None
        if check is not None:
            summary = check.result.summary
            notes = [*filter(None, [self._story]), *check.notes]
            verdict = {"healthy": check.healthy, "reasons": check.reasons, "notes": notes}
            shutil.copytree(check.result.folder, folder / "check")
        hall = self.pool.site.hall
        origin_m = _origin_m(hall)
        aps = assessment.aps()
        if any(origin_m):
            aps.insert(4, "drawing_x_m", (aps["x_m"] + origin_m[0]).round(6))
            aps.insert(5, "drawing_y_m", (aps["y_m"] + origin_m[1]).round(6))
        found = SitePlan(
            recommendation="",
            complete=shortfall is None and (check is None or check.healthy is not False),
            positions_m=self._aps_m,
            healthy_share=self._healthy_share,
            served_healthy_share=self._served_share,
            draws=self._draws,
            unserved=unserved,
            check=verdict,
            alternatives=self.alternatives,
            aps=aps,
            sensors=sensors,
            eirp_w=ap_eirp_w(planned),
            exposure_w_per_m2=self.pool.exposure.peak(self._aps_m).w_per_m2,
            energy_kwh_per_year=assessment.energy_kwh_per_year(summary),
            scenario=planned,
            folder=folder,
        )
        context = wording.Context(
            name or "the site",
            self.pool.request,
            len(self.pool.points_m) - len(self.pool.kept),
            shortfall,
            has_random_places,
            assessment.start(),
            summary,
            adjustments,
            _labels(hall.sensor_layout),
        )
        found = dataclasses.replace(found, recommendation=wording.recommendation(found, context))
        with layout.writing(folder / "aps.csv") as path:
            found.aps.to_csv(path, index=False)
            sensors.to_csv(folder / "sensors.csv", index=False)
            layout.write_json(folder / "plan.json", as_data(found))
            with quietly():
                write_report(folder / "report.html", found, context, self.pool, self.criterion)
        return found

    def _confirmed(self, aps_m: Floats) -> Floats:
        """Return the APs, with more if the final measurement falls short of the asked share."""
        self._measure(aps_m)
        while self._served_share < self.pool.request.confidence:
            more_m = Search(self.pool, self.criterion).one_more_m(aps_m)
            if more_m is None:
                break
            aps_m = more_m
            self._measure(aps_m)
        return aps_m

    def _measure(self, aps_m: Floats) -> None:
        """Measure the healthy share of these APs on draws that nothing has used before."""
        self.pool.say(f"measuring the healthy share of {len(aps_m)} APs")
        self._attempts += 1
        verdicts = self.pool.measure(self.criterion, aps_m, self._attempts)
        self._draws = len(verdicts)
        self._served_share = self._healthy_share = float(verdicts.mean())
        if not self.criterion.counted.all():
            whole = dataclasses.replace(self.criterion, counted=self.criterion.counted | True)
            self._healthy_share = float(self.pool.measure(whole, aps_m, self._attempts).mean())

    def _in_reading_order(self, aps_m: Floats) -> Floats:
        """Sort the new APs by x and then by y, so that their numbers are easy to find on a map."""
        kept = len(self.pool.kept)
        new_m = aps_m[kept:]
        return np.vstack([aps_m[:kept], new_m[np.lexsort((new_m[:, 1], new_m[:, 0]))]])


def _labels(sensor_layout: Any) -> Sequence[str]:
    """Return the sensors' labels, if their positions come from a table that has some."""
    notes = sensor_layout.notes() if type(sensor_layout) is Listed else []
    return notes[0].labels[0] if notes else ()


def _origin_m(hall: Any) -> tuple[float, float]:
    """Return the point of the user's drawing, or else of their positions, that became (0, 0)."""
    parts = [each for each in (hall.walls, hall, hall.sensor_layout) if isinstance(each, FromFiles)]
    for part in parts:
        for note in part.notes():
            if any(note.origin_m):
                return note.origin_m
    return 0.0, 0.0
