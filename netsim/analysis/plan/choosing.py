"""The choice of APs by the energy balance, with a partial plan if no complete one exists."""

import dataclasses
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count
from netsim.analysis.balance.ledger import Ledger
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.placing import Chosen
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.search import Search
from netsim.analysis.plan.shortfall import causes, reserve_db, without_the_hardest
from netsim.link.beams import mix_of
from netsim.link.config import beams_of
from netsim.scenario import Scenario


class Shortfall(NamedTuple):
    """The reason why no plan serves every sensor.

    Attributes:
        aps: How many APs were in use when the sensors still fell short.
        limit: What kept that number from growing: "points", "max_aps" or "exposure".
        db: For each sensor, how much stronger its links would have to be, in dB.
        causes: For each sensor, a phrase that names the need that is not met.
    """

    aps: int
    limit: str
    db: Floats
    causes: list[str]


class Choice(NamedTuple):
    """The chosen APs, and the criterion that they meet. That may leave some sensors out."""

    aps_m: Floats
    criterion: Criterion
    shortfall: Shortfall | None


def choose(pool: Pool, criterion: Criterion) -> Choice:
    """Return the fewest APs that serve all sensors, or else as many of them as can be served."""
    fullest: Chosen | None = None
    confidence = pool.request.confidence
    while True:
        search = Search(pool, criterion)
        chosen = search.fewest()
        if chosen is not None:
            break
        fullest = search.fullest
        if pool.draws.has_random_places:
            # A sensor can be named as out of reach only if it stays where it is.
            pool.draws.pin_places()
            pool.redraw()
        else:
            # The margin keeps the partial plan from needing every point.
            criterion = without_the_hardest(criterion, pool.gains_of(fullest), (1 + confidence) / 2)
            left_out = count(int(np.count_nonzero(~criterion.counted)), "sensor")
            pool.say(f"no plan serves all sensors; looking for one without {left_out}")

    shortfall = None
    if fullest is not None:
        limit = "points" if len(fullest) == len(pool.points_m) else "exposure"
        if len(fullest) == pool.request.max_aps:
            limit = "max_aps"
        gains = pool.gains_of(fullest)
        short_db = np.maximum(-reserve_db(criterion, gains, confidence), 0)
        shortfall = Shortfall(len(fullest), limit, short_db, causes(criterion, gains))
    grid_m = search.smaller_grid_m(len(chosen))
    return Choice(pool.points_m[chosen] if grid_m is None else grid_m, criterion, shortfall)


def alternatives(pool: Pool, criterion: Criterion, scenario: Scenario) -> dict[str, int | None]:
    """Return the number of APs under each other assumption, or None where no set is enough."""
    ledger = criterion.ledger
    others = {}
    if mix_of(beams_of(scenario.link)).in_phase > 0:
        noncoherent = scenario.with_values({"link.beams": "noncoherent"})
        other_ledger = Ledger(noncoherent, ledger.demand, ledger.places)
        others["without_common_phase"] = dataclasses.replace(criterion, ledger=other_ledger)
    all_start = bool(criterion.must_start.all())
    must_start = np.full(len(criterion.counted), not all_start)
    name = "without_cold_start" if all_start else "with_cold_start"
    others[name] = dataclasses.replace(criterion, must_start=must_start)

    counts = {}
    for name, other in others.items():
        pool.say(f"for the report, planning {name.replace('_', ' ')}")
        chosen = Search(pool, other, thorough=False).fewest()
        counts[name] = None if chosen is None else len(chosen)
    return counts
