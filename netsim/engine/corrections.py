"""Why a rerun differs from its stored run: what later versions corrected, and what else changed."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from netsim.parameters.description import code_parts
from netsim.records.fingerprint import have_one_fingerprint
from netsim.records.manifest import versions
from netsim.records.result import Result, stored


class Correction(NamedTuple):
    """One way in which a version's results differ from those of the versions before it.

    Attributes:
        version: The first version that has it, as its major and minor number.
        concerns: Whether it can have changed a run. It is given the stored run and its rerun.
        text: What is different now, in words that follow "since 1.2".
    """

    version: tuple[int, int]
    concerns: Callable[[Result, Result], Any]
    text: str


def differences(original: Result, repeated: Result) -> Iterator[str]:
    """Yield a warning for each way in which a rerun differs from the stored run."""
    if not have_one_fingerprint(original.summary, repeated.summary):
        causes = [*_other_versions(original), *_that_apply(OF_THE_TRAJECTORY, original, repeated)]
        cause = "; ".join(causes) or (
            "the versions are the same, so either another processor rounds differently, or the "
            "scenario's code draws random numbers that are not from state.rng or network.rng"
        )
        yield f"the fingerprint differs from that of {original.folder}: {cause}"
    for cause in _that_apply(OF_THE_METRICS, original, repeated):
        yield f"the summary differs from that of {original.folder}: {cause}"


def _that_apply(corrections: list[Correction], original: Result, repeated: Result) -> Iterator[str]:
    for correction in corrections:
        is_newer = correction.version > stored(original).version
        if is_newer and correction.concerns(original, repeated):
            major, minor = correction.version
            yield f"since {major}.{minor} {correction.text}"


def _other_versions(original: Result) -> Iterator[str]:
    then = stored(original).manifest["versions"]
    for name, now in versions().items():
        if then.get(name, now) != now:
            yield f"{name} was {then[name]} and is {now}"


def _setting(key: str, *values: Any) -> Callable[[Result, Result], bool]:
    """Return a test of whether the stored run has one of these values for a setting."""
    return lambda original, _: original.parameters.get(key) in values


def _changed(*keys: str) -> Callable[[Result, Result], bool]:
    """Return a test of whether any of these metrics has another value in the rerun."""

    def differs(original: Result, repeated: Result) -> bool:
        pairs = [(original.summary.get(key), repeated.summary.get(key)) for key in keys]
        return any(not _are_close(then, now) for then, now in pairs)

    return differs


def _are_close(then: Any, now: Any) -> bool:
    if then is None or now is None:
        return then is now
    return math.isclose(then, now)


def _moves_among_listed_nodes(original: Result, _: Result) -> bool:
    """Whether sensors move in a hall with listed positions, so that a rerun draws new links."""
    parameters = original.parameters
    keys = [f"deployment.{nodes}_layout.positions_m" for nodes in ("ap", "sensor")]
    may_move = parameters.get("mobility") is not None or bool(parameters.get("processes"))
    return may_move and any(key in parameters for key in keys)


def _draws_for_a_combiner(original: Result, _: Result) -> bool:
    parameters = original.parameters
    return (
        parameters.get("link.model") == "fading" and parameters.get("link.combiner", "mr") != "mr"
    )


def _has_an_exact_model(original: Result, repeated: Result) -> bool:
    models = {original.parameters.get("link.model"), original.parameters.get("link.planner")}
    return bool(models & {"exact", "fading"}) and not _draws_for_a_combiner(original, repeated)


def _own_code(*paths: str) -> Callable[[Result, Result], bool]:
    """Return a test for a user's code at a path that starts or ends with one of these."""

    def has_it(original: Result, _: Result) -> bool:
        parts = code_parts(stored(original).manifest["parameters"])
        return any(part.startswith(paths) or part.endswith(paths) for part in parts)

    return has_it


def _may_share_objects(original: Result, _: Result) -> bool:
    parts = list(code_parts(stored(original).manifest["parameters"]))
    return len(parts) > 1 and any(part.startswith(("policy", "processes")) for part in parts)


def _had_packets_while_down(original: Result, _: Result) -> bool:
    summary = original.summary
    was_down = summary.get("outages") or summary.get("down_share")
    return original.parameters.get("traffic") is not None and bool(was_down)


def _prices_packets(original: Result, repeated: Result) -> bool:
    is_priced = _setting("policy", "Priced", "ProportionalFair")(original, repeated)
    return is_priced and stored(original).has_traffic


def _may_have_lost_sensors(original: Result, repeated: Result) -> bool:
    """Whether a shipped policy may have met a sensor that did not answer, or that ran low."""
    policies = "DriftPlusPenalty", "Greedy", "HarvestThenTransmit", "Priced", "ProportionalFair"
    signs = "wasted_grants", "below_floor_share", "outages"
    has_a_sign = any(original.summary.get(sign) for sign in signs)
    may_fail = original.parameters.get("link.coding") not in (None, "Shannon")
    return _setting("policy", *policies)(original, repeated) and (has_a_sign or may_fail)


def _counts_fronthaul_anew(original: Result, repeated: Result) -> bool:
    has_cost = original.parameters.get("consumption.scalar_j")
    return bool(has_cost) and _changed("consumed_j")(original, repeated)


def _had_packets_in_a_warmup(original: Result, _: Result) -> bool:
    summary = original.summary
    return bool(summary.get("packets_arrived")) and summary["measured_slots"] < summary["slots"]


def _only_counts_differ_while_down(original: Result, repeated: Result) -> bool:
    ran_alike = have_one_fingerprint(original.summary, repeated.summary)
    return ran_alike and _had_packets_while_down(original, repeated)


def _drops_parts_of_packets(original: Result, repeated: Result) -> bool:
    drops = any(key.endswith("drop_late") and value for key, value in original.parameters.items())
    return drops and _changed("mean_rate")(original, repeated)


def _counts_edges_anew(original: Result, repeated: Result) -> bool:
    ran_alike = have_one_fingerprint(original.summary, repeated.summary)
    return ran_alike and _changed("packets_arrived", "packets_delivered")(original, repeated)


# These can change what happens in a run, and so its fingerprint.
OF_THE_TRAJECTORY = [
    Correction(
        (1, 2),
        _setting("policy", "Priced", "ProportionalFair"),
        "the policy priced has a new planner",
    ),
    Correction(
        (1, 2),
        lambda original, _: original.parameters.get("processes"),
        "processes that act on a slot's edge do so in plain SimPy's order",
    ),
    Correction(
        (1, 2),
        _draws_for_a_combiner,
        "the MMSE combiners are planned for without draws, max-min takes more draws, and a "
        "combiner at the APs is measured on new draws in each slot, with weights that are fitted "
        "to other draws",
    ),
    Correction(
        (1, 2),
        _has_an_exact_model,
        "the exact and fading models round differently, which changes no long-run metric",
    ),
    Correction(
        (1, 2),
        _own_code("link."),
        "a subclass's own code runs where its parent's shortcut did, and complex weights are no "
        "longer conjugated under random pilots, which may concern your own parts of the link",
    ),
    Correction((1, 2), _had_packets_while_down, "a sensor that is down produces no packets"),
    Correction(
        (1, 3),
        _moves_among_listed_nodes,
        "the shadowing between listed positions belongs to each link's two ends, which changes "
        'the links of sensors that move; deployment.shadowing_by="id" draws it as before',
    ),
    Correction(
        (1, 3),
        _own_code("link.model", "link.planner"),
        "the gain and the error that your own link model gives count in every combiner and planner",
    ),
    Correction(
        (1, 3),
        _own_code("link.beams"),
        "the solvers optimise for your own beams, whose losses also apply to stray energy",
    ),
    Correction(
        (1, 3),
        _may_share_objects,
        "an object that your policy or a process shares with another part stays shared in a run",
    ),
    Correction(
        (1, 3),
        _own_code("harvester", "propagation", "link.coding"),
        "a function that np.vectorize made is no longer cut to integers",
    ),
    Correction(
        (1, 3),
        _setting("policy", "Deadline"),
        "the policy deadline leaves time for lost reports, plans for each sensor's own link and "
        "store, and does not wait for sensors that are silent or cannot be kept alive",
    ),
    Correction(
        (1, 3),
        _prices_packets,
        "the policy priced sends the queues that one slot can empty, whatever their price, and "
        "polls in slots of either mode",
    ),
    Correction(
        (1, 3),
        _may_have_lost_sensors,
        "the shipped policies do not wait for sensors that are silent or cannot be kept alive",
    ),
]

# These change how a run is counted, so the summary can differ though the fingerprint does not.
OF_THE_METRICS = [
    Correction(
        (1, 2),
        _counts_fronthaul_anew,
        "consumption.scalar_j counts the fronthaul's numbers in every coherence block of a slot, "
        "and not in one, which changes consumed_j",
    ),
    Correction(
        (1, 2),
        _had_packets_in_a_warmup,
        "packets that arrived in the warm-up are left out of the counts and delays",
    ),
    Correction(
        (1, 2),
        _only_counts_differ_while_down,
        "a sensor that is down produces no packets, so their counts can differ",
    ),
    Correction(
        (1, 3),
        lambda original, _: stored(original).has_traffic,
        "the fingerprint also covers the packets; fingerprint_without_packets is the older one",
    ),
    Correction(
        (1, 3),
        _drops_parts_of_packets,
        "the bits of a packet that drop_late drops do not count in the rates and the efficiency",
    ),
    Correction(
        (1, 3),
        _counts_edges_anew,
        "a packet that arrives on an edge of the measured slots belongs to the slot after it",
    ),
    Correction(
        (1, 3),
        _changed("age_mean_s"),
        "a sensor's age of information counts from its first delivery",
    ),
    Correction(
        (1, 3),
        lambda original, repeated: (
            stored(original).version == (1, 2)
            and _changed("draining_sensors", "projected_outage_s")(original, repeated)
        ),
        "draining is judged since the last change to the network and over whole periods of the "
        "light, and no outage is projected where the orders keep a charge",
    ),
]
