"""Adding metrics to the stored runs of a sweep, without running them again."""

from collections.abc import Sequence
from pathlib import Path

from netsim._support.errors import InputError
from netsim._support.threads import one_thread
from netsim.metrics import own
from netsim.metrics.metric import Metric
from netsim.parameters.description import describe
from netsim.records import computed
from netsim.records.layout import POINT, read_json, write_json
from netsim.records.result import Result, stored
from netsim.sweep.identity import code_digest, short_hash


def digests(metrics: Sequence[Metric]) -> dict[str, str]:
    """Return a digest of each metric's settings and code, by its name."""
    return {each.name: short_hash([describe(each), code_digest(each)]) for each in metrics}


def add_to_run(run: Path, metrics: Sequence[Metric], wanted: dict[str, str]) -> list[str] | None:
    """Store those of the metrics that a run lacks, or that have changed since it got them.

    `wanted` has the digest of each metric, by its name. Returns the error messages of the functions
    that failed, or None if there was nothing to compute.
    """
    point = read_json(run / POINT)
    held = point.get("metrics", {})
    lacking = [each for each in metrics if held.get(each.name) != wanted[each.name]]
    if not lacking:
        return None
    result = Result(run)
    own.declared(lacking, stored(result).classes)
    for metric in lacking:
        _require_same_reduction(metric, result)
    with one_thread():
        failures = computed.store(result, lacking).failures
    # One that failed is tried again the next time, since the cause may lie outside its code.
    done = {name: digest for name, digest in (held | wanted).items() if name not in failures}
    write_json(run / POINT, {**point, "metrics": done}, indent=False)
    return list(failures.values())


def _require_same_reduction(metric: Metric, result: Result) -> None:
    """Refuse to change the reduction of a recorded metric, since a run keeps no raw values."""
    if metric.function or (metric.needs_traffic and not stored(result).has_traffic):
        return
    then = own.declarations_in([result.summary]).get(metric.name)
    now = own.declaration(metric, metric.name)
    if then and any(then[key] != now[key] for key in ("function", "over_slots", "over_sensors")):
        raise InputError(
            f"the stored runs have reduced {metric.name} in another way, and keep no single values "
            "of it. Only a function of the result can be added later; run this in a new folder"
        )
