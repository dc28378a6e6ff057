"""Why a rerun differs from its stored run: what later versions corrected, and what else changed."""

import math
from collections.abc import Iterator
from typing import Any

from netsim.parameters.description import code_parts
from netsim.records.manifest import versions
from netsim.records.result import Result, stored


def differences(original: Result, repeated: Result) -> Iterator[str]:
    """A warning for each way in which the two differ."""
    version = stored(original).manifest["versions"]["netsim"]
    before_1_2 = version.startswith(("1.0.", "1.1."))
    if repeated.summary["fingerprint"] != original.summary["fingerprint"]:
        causes = [*_other_versions(original)]
        if version.startswith("1.0."):
            causes += _since_1_0(original)
        if before_1_2:
            causes += _since_1_1(original)
        cause = "; ".join(causes) or (
            "the versions are the same, so either another processor rounds differently, or the "
            "scenario's code draws random numbers that are not from state.rng or network.rng"
        )
        yield f"the fingerprint differs from that of {original.folder}: {cause}"
    if before_1_2:  # these metrics are no part of the fingerprint
        for cause in _metrics_since_1_1(original, repeated):
            yield f"the summary differs from that of {original.folder}: {cause}"


def _other_versions(original: Result) -> Iterator[str]:
    then = stored(original).manifest["versions"]
    for name, now in versions().items():
        if then.get(name, now) != now:
            yield f"{name} was {then[name]} and is {now}"


def _models(original: Result) -> set[Any]:
    return {original.parameters.get("link.model"), original.parameters.get("link.planner")}


def _since_1_0(original: Result) -> Iterator[str]:
    if _models(original) & {"exact", "fading"}:
        yield (
            "since 1.0 the exact and fading models round differently, "
            "which changes no long-run metric"
        )


def _since_1_1(original: Result) -> Iterator[str]:
    parameters = original.parameters
    if parameters.get("policy") in ("Priced", "ProportionalFair"):
        yield "since 1.2 the policy priced has a new planner"
    if parameters.get("processes"):
        yield "since 1.2 processes that act on a slot's edge do so in plain SimPy's order"
    if parameters.get("link.model") == "fading" and parameters.get("link.combiner", "mr") != "mr":
        yield (
            "since 1.2 the MMSE combiners are planned for without draws, max-min takes more draws, "
            "and a combiner at the APs is measured on new draws in each slot, "
            "with weights that are fitted to other draws"
        )
    elif _models(original) & {"exact", "fading"}:
        yield (
            "since 1.2 the exact and fading models round differently, "
            "which changes no long-run metric"
        )
    own_parts = ", ".join(code_parts(stored(original).manifest["parameters"]["link"], "link"))
    if own_parts:
        yield (
            f"since 1.2 a subclass's own code runs where its parent's shortcut did, and complex "
            f"weights are no longer conjugated under random pilots, which may concern {own_parts}"
        )
    if _had_packets_while_down(original):
        yield "since 1.2 a sensor that is down produces no packets"


def _metrics_since_1_1(original: Result, repeated: Result) -> Iterator[str]:
    then = original.summary
    now = repeated.summary
    counts_fronthaul = original.parameters.get("consumption.scalar_j")
    if counts_fronthaul and not math.isclose(then["consumed_j"], now["consumed_j"]):
        yield (
            "since 1.2 consumption.scalar_j counts the fronthaul's numbers in every coherence "
            f"block of a slot, and not in one, so consumed_j is {now['consumed_j']:.4g} "
            f"and was {then['consumed_j']:.4g}"
        )
    if then.get("packets_arrived") and then["measured_slots"] < then["slots"]:
        yield "since 1.2 packets that arrived in the warm-up are left out of the counts and delays"
    if now["fingerprint"] == then["fingerprint"] and _had_packets_while_down(original):
        yield "since 1.2 a sensor that is down produces no packets, so their counts can differ"


def _had_packets_while_down(original: Result) -> bool:
    summary = original.summary
    was_down = summary.get("outages") or summary.get("down_share")
    return original.parameters.get("traffic") is not None and bool(was_down)
