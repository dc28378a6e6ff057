"""The sentences that describe a plan, in its report and on the command line."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim._support.wording import count, duration, percent, si
from netsim.analysis.plan.assessing import Start
from netsim.analysis.plan.choosing import Shortfall
from netsim.analysis.plan.outcome import SitePlan
from netsim.analysis.plan.request import Request
from netsim.deployment import exposure

ALTERNATIVES = {
    "without_common_phase": "If the APs share no common phase",
    "with_cold_start": "If every tag must be able to start from empty",
    "without_cold_start": "If the tags are installed charged, and need not start from empty",
}
REMEDY = (
    "A mounting point near them, on their side of the walls, helps most. Otherwise they need a "
    "battery or light, or must use less."
)


class Context(NamedTuple):
    """The facts that the sentences need besides the `SitePlan`.

    Attributes:
        name: The name of the user's scenario.
        points: The number of mounting points.
        has_random_places: Whether the draws also differ in where the sensors are.
        summary: The summary of the check's run, if there was one.
        adjustments: A sentence on each setting that was changed to keep the scenario's limits.
        labels: Each sensor's label in the file of positions, or nothing if that has none.
    """

    name: str
    request: Request
    points: int
    shortfall: Shortfall | None
    has_random_places: bool
    start: Start
    summary: dict[str, Any] | None
    adjustments: list[str]
    labels: Sequence[str]


def recommendation(plan: SitePlan, context: Context) -> str:
    """Return the sentence that opens the report."""
    tags = len(plan.sensors)
    served = tags - len(plan.unserved)
    aps = _action(plan, context)
    odds = "" if plan.draws == 1 else f" in {share(plan.served_healthy_share)} of likely conditions"
    if context.shortfall is not None:
        obstacle = _obstacle(context.shortfall, context)
        if served == 0:
            return f"No plan can power any of the {count(tags, 'tag')} {obstacle}."
        if served == tags:
            return (
                f"No plan is safe for tags at random places {obstacle}; for the places in this "
                f"scenario, {aps} to power all {count(tags, 'tag')}{odds}."
            )
        return (
            f"No plan can power all {count(tags, 'tag')} {obstacle}: {tags - served:,} "
            f"{'falls' if tags - served == 1 else 'fall'} short{_by(plan)}, so "
            f"{aps} to power the other {served:,}{odds}."
        )
    if plan.check is not None and plan.check["healthy"] is False:
        return (
            f"Do not install yet: {count(len(plan.positions_m), 'access point')} would bring all "
            f"{count(tags, 'tag')} enough energy, but the simulated network is not healthy, and "
            "more access points do not mend it."
        )
    request = context.request
    extras = []
    if request.survive:
        extras.append(
            f"even if any {request.survive} of the access points fail{'s' * (request.survive == 1)}"
        )
    if request.cold_start:
        extras.append("even from empty stores")
    asked = f", {' and '.join(extras)}" if extras else ""
    return f"{aps[0].upper()}{aps[1:]} to keep all {count(tags, 'tag')} powered{odds}{asked}."


def share(value: float) -> str:
    """Write a share in percent with one decimal, rounded down."""
    return percent(np.floor(value * 1000 + 1e-9) / 1000)


def shortfall_text(short_db: float) -> str:
    if np.isinf(short_db):
        return "no gain is enough"
    return f"{short_db:.1f} dB" if short_db else "under 0.1 dB"


def origin_sentences(plan: SitePlan) -> list[str]:
    """Return a sentence on the drawing's own coordinates, if they differ from the hall's."""
    if "drawing_x_m" not in plan.aps or plan.aps.empty:
        return []
    first = plan.aps.iloc[0]
    x_m = first["drawing_x_m"] - first["x_m"]
    y_m = first["drawing_y_m"] - first["y_m"]
    return [
        f"Positions are counted from the drawing's point ({x_m:.10g}, {y_m:.10g}) m. aps.csv also "
        "has them in the drawing's own coordinates."
    ]


def check_sentences(plan: SitePlan) -> list[str]:
    if plan.check is None:
        return ["The plan was not checked by simulation, so nothing is known about its deadlines."]
    reasons = "; ".join(plan.check["reasons"])
    verdicts = {
        True: "The simulated network is healthy: its packets are on time, and no tag drains.",
        False: f"The simulated network is not healthy: {reasons}.",
        None: f"The simulation showed no certain fault, but {reasons}.",
    }
    return [verdicts[plan.check["healthy"]], *plan.check["notes"]]


def start_sentence(start: Start, are_all_served: bool) -> str:
    """Return how the served tags start from empty stores."""
    if np.isinf(start.last_s):
        return (
            "No tag can start from an empty store, so all must be charged before they are put up."
        )
    times = f"half within {rough(start.half_s)} and the last after {rough(start.last_s)}"
    if start.unable == 0:
        tags = "tags" if are_all_served else "tags that are served"
        return (
            f"All {tags} can start from an empty store in {share(start.all_share)} of the "
            f"conditions: typically {times}."
        )
    return (
        f"Typically {count(start.unable, 'tag')} cannot start from an empty store, and must be "
        f"charged by hand at first and after any long outage. The others start by themselves, "
        f"{times}."
    )


def exposure_sentence(plan: SitePlan) -> str:
    limits = plan.scenario.limits
    eirp = f"Each AP has an EIRP of {si(plan.eirp_w, 'W', 3)} in a full beam"
    if limits.eirp_w is not None:
        eirp += f", and the limit is {si(limits.eirp_w, 'W', 3)}"
    limit = f"The limit is {limits.exposure_w_per_m2} W/m²"
    if limits.exposure_w_per_m2 is None:
        usual = exposure.NAMED["europe"]().exposure_w_per_m2
        limit = f"The scenario sets no limit; ICNIRP's for the public is {usual} W/m² at 865 MHz"
    return (
        f"{eirp}. At a height of {limits.head_height_m:g} m, the power density is at most "
        f"{plan.exposure_w_per_m2:.2g} W/m², even if all APs aim at one person. {limit}."
    )


def rough(seconds: float) -> str:
    """Write a time with two digits."""
    if np.isinf(seconds):
        return "indefinitely"
    number, _, unit = duration(seconds).partition(" ")
    return f"{float(f'{float(number):.2g}'):g}\N{NO-BREAK SPACE}{unit}"


def _action(plan: SitePlan, context: Context) -> str:
    kept = len(context.request.kept_m)
    new = len(plan.positions_m) - kept
    if not kept:
        return f"install {count(new, 'access point')}"
    if not new:
        return f"rely on the {count(kept, 'existing access point')} alone"
    return f"add {count(new, 'access point')} to the existing {kept}"


def _obstacle(shortfall: Shortfall, context: Context) -> str:
    if shortfall.limit == "max_aps":
        return f"with at most {count(shortfall.aps, 'access point')}"
    if shortfall.limit == "exposure":
        return "within the limit on exposure"
    if context.request.candidates_m is None:
        return "from the ceiling"
    return f"from the {count(context.points, 'mounting point')}"


def _by(plan: SitePlan) -> str:
    short_db = plan.unserved["shortfall_db"]
    if np.isinf(short_db).any():
        return ""
    return f" by {'up to ' * (len(short_db) > 1)}{short_db.max():.1f} dB"
