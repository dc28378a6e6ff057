"""The sensors that a plan must give up, and each sensor's reserve or shortfall in dB."""

import dataclasses

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.plan.criterion import Criterion

_RANGE_DB = (-60.0, 140.0)
_HALVINGS = 12  # so many bisections of that range find a reserve to 0.05 dB


def without_the_hardest(criterion: Criterion, gains: Floats, share: float) -> Criterion:
    """Return a criterion that leaves out the fewest sensors so that the rest are sustained.

    The rest must be sustained in this `share` of the draws and in the first draw, which is the
    scenario's own. At least one more sensor is left out than under the given criterion.
    """
    loads = criterion.loads(criterion.ledger.accounts(criterion.weakened_sums(gains)))
    trouble = np.minimum(loads, 1)
    trouble = np.maximum(trouble.mean(axis=0), loads[0] > 1)
    counted = np.flatnonzero(criterion.counted)
    easiest_first = counted[np.argsort(trouble[counted], kind="stable")]
    holds = np.cumsum(loads[:, easiest_first], axis=1) <= 1
    served = int(np.count_nonzero(holds[0] & (holds.mean(axis=0) >= share)))
    still_counted = np.zeros(len(trouble), bool)
    still_counted[easiest_first[: min(served, len(counted) - 1)]] = True
    return dataclasses.replace(criterion, counted=still_counted)


def reserve_db(criterion: Criterion, gains: Floats, share: float) -> Floats:
    """Return by how many dB each sensor's links may weaken, in this `share` of the draws.

    A sensor that is served may take all the beam time that the others leave. The sensors that are
    given up share that time equally.
    A negative reserve is a shortfall, and −∞ is one that no gain would mend.
    """
    ledger = criterion.ledger
    if criterion.survive:
        gains = np.sort(gains, axis=0)[: -criterion.survive]
    loads = criterion.loads(ledger.accounts(ledger.supply.sums(gains)))
    taken = np.where(criterion.counted & (loads <= 1), loads, 0.0)
    spare = np.maximum(1 - taken.sum(axis=1, keepdims=True), 0)
    left_out = max(int(np.count_nonzero(~criterion.counted)), 1)
    allowed = np.where(criterion.counted, spare + taken, spare / left_out)

    def holds_with(extra_db: Floats) -> Bools:
        factor = 10 ** (extra_db[:, ledger.places.sensor_of] / 10)
        return criterion.loads(ledger.accounts(ledger.supply.sums(gains * factor))) <= allowed

    low_db, high_db = (np.full(loads.shape, end) for end in _RANGE_DB)
    can_hold = holds_with(high_db)
    for _ in range(_HALVINGS):
        middle_db = (low_db + high_db) / 2
        holds = holds_with(middle_db)
        low_db = np.where(holds, low_db, middle_db)
        high_db = np.where(holds, middle_db, high_db)
    return np.quantile(np.where(can_hold, -high_db, -np.inf), 1 - share, axis=0, method="lower")


def causes(criterion: Criterion, gains: Floats) -> list[str]:
    """Return, for each sensor, the need that goes unmet in the most draws."""
    accounts = criterion.ledger.accounts(criterion.weakened_sums(gains))
    unmet = {
        "it would drain even with every beam": accounts.load > 1,
        "it cannot start from empty": criterion.must_start & (accounts.waking_w <= 0),
        "its packets do not reach the APs": ~accounts.is_heard,
        "it cannot decode the packets for it": ~accounts.hears,
    }
    shares = np.array([each.mean(axis=0) for each in unmet.values()])
    otherwise = "it needs more beam time than the others leave"
    return [list(unmet)[own.argmax()] if own.any() else otherwise for own in shares.T]
