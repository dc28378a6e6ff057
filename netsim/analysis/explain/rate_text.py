"""Explains what limited the rate of a sensor with a full buffer, over a whole run.

A rate is the share of slots in which the sensor sends, times its rate when it does. The verdict
follows whichever of the two falls further behind the median sensor's. Missing turns are counted
from what the sensor recorded, and a low rate is looked into in the slots in which it sent.
"""

from collections import Counter, defaultdict

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.wording import aligned, count, plain
from netsim.analysis.explain import sensor_table
from netsim.analysis.explain.energy_text import energy_lines
from netsim.analysis.explain.phrases import (
    decibels,
    evenly,
    rerun_with_trace,
    sensor_name,
)
from netsim.analysis.explain.sensor_table import MetricRow
from netsim.analysis.explain.traced_slot import POWER_LIMITS, Cause, TracedSlot, traced_slots
from netsim.analysis.explain.waits import MEANINGS
from netsim.analysis.labels import capitalised, slots_in_words
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import Event, traced_lines
from netsim.parameters.stand_in import NeedsCode
from netsim.records.result import Result, stored
from netsim.records.trace import parse

_SAMPLE = 100  # the number of slots examined, which estimates a share to about 10 points
_KEPT_UP = 0.95  # a sensor with this share of the median rate has not fallen behind
_OFTEN_DOWN = 0.25  # a sensor that is down for this share of the time is limited by energy


def whole_run(replay: Replay, k: int) -> list[str]:
    """Return the lines that explain sensor k's rate over the whole run."""
    result = replay.result
    peers = ~replay.queues.has_packets
    rates = result.sensors["rate"].to_numpy()
    worse = int(np.count_nonzero(rates[peers] < rates[k]))
    place = f"the worst of {peers.sum():,}"
    if worse:
        place = f"{count(worse, 'sensor')} of {peers.sum():,} did worse"
    if replay.packets:
        place += " with full buffers"
    head = (
        f"{capitalised(sensor_name(result, k))} over {slots_in_words([result.summary])} under "
        f"{plain(result.summary['policy'])}: {rates[k]:.4g} bit/s/Hz, {place}"
    )
    rows = [
        MetricRow("Rate (bit/s/Hz)", rates, "{:.4g}".format),
        *sensor_table.channel_rows(result),
        sensor_table.turns_row(result, "Scheduled to send"),
        MetricRow("Rate when scheduled", _rate_when_sending(result), "{:.4g}".format),
        *sensor_table.energy_rows(result),
        *sensor_table.mishap_rows(result),
    ]
    sample = _Sample(replay, k)
    return [
        head,
        _verdict(replay, k, sample),
        *energy_lines(replay, k),
        "",
        *sensor_table.against_peers(rows, k, peers),
        *sample.lines(),
    ]


def _rate_when_sending(result: Result) -> Floats:
    rate_sum = result.sensors["rate"].to_numpy() * result.summary["measured_slots"]
    return divide(rate_sum, result.sensors["uplink_slots"].to_numpy(float))


def _verdict(replay: Replay, k: int, sample: "_Sample") -> str:
    result = replay.result
    peers = ~replay.queues.has_packets

    def own_and_median(column: Floats) -> tuple[float, float]:
        return column[k], float(np.median(column[peers]))

    rate, median_rate = own_and_median(result.sensors["rate"].to_numpy())
    turns, median_turns = own_and_median(result.sensors["uplink_slots"].to_numpy())
    quality, median_quality = own_and_median(_rate_when_sending(result))
    kept_up = rate > 0 and rate >= _KEPT_UP * median_rate
    start = "It kept up with the median sensor. Limited by" if kept_up else "Held back by"

    down_share = result.sensors["down_slots"][k] / result.summary["measured_slots"]
    if down_share >= _OFTEN_DOWN:
        return f"{start} energy: it was down in {down_share:.0%} of the slots."
    charging_share = result.summary["wpt_share"]
    if charging_share > 0.5 and (kept_up or median_rate == 0):
        return f"{start} energy: {charging_share:.0%} of the slots went to charging."

    # turns / median_turns < quality / median_quality, cross-multiplied since any of them may be 0
    sent_seldom = turns == 0 or (not kept_up and turns * median_quality < quality * median_turns)
    if sent_seldom:
        own_turns = count(int(turns), "slot")
        symptom = f"it was scheduled in {own_turns} against the median's {median_turns:,.0f}"
    else:
        symptom = (
            f"when scheduled it got {quality:.3g} bit/s/Hz against the median's "
            f"{median_quality:.3g}"
        )
    cause = _why_seldom(replay, k, median_turns - turns) if sent_seldom else None
    if cause is None and (sample.sent or turns == 0):
        cause = sample.why_seldom() if sent_seldom else sample.why_slow()
    if cause is not None:
        return f"{start} {cause.word}: {symptom}, and {cause.text}."
    verdict = "It kept up with the median sensor" if kept_up else "It fell behind"
    again = rerun_with_trace(result)
    return f"{verdict}: {symptom}. The cause needs the trace level sensors, which {again} records."


def _why_seldom(replay: Replay, k: int, missing_turns: float) -> Cause | None:
    """Return the recorded cause that explains at least half of its missing turns, if any."""
    result = replay.result
    table = result.sensors[~replay.queues.has_packets]
    slots = result.summary["measured_slots"]
    lost_turns: dict[Cause, float] = {}
    for column, limit, state in (
        ("absent_slots", "its absence", "away"),
        ("below_floor_slots", "energy", "under its floor"),
    ):
        cause = Cause(limit, f"it was {state} in {table[column][k] / slots:.0%} of the slots")
        extra_share = (table[column][k] - table[column].median()) / slots
        lost_turns[cause] = extra_share * table["uplink_slots"].median()
    wasted = Counter(event["cause"] for event in _events(result, k, "wasted_grant"))
    for name, grants in wasted.items():
        _, limit, text = MEANINGS[name]
        lost_turns[Cause(limit, f"{text} for {count(grants, 'grant')}")] = grants
    if not wasted and "wasted_grants" in table:  # no event gives their causes
        grants = int(table["wasted_grants"][k])
        lost_turns[Cause("wasted grants", f"it left {count(grants, 'grant')} unused")] = grants
    cause = max(lost_turns, key=lost_turns.__getitem__)
    return cause if lost_turns[cause] >= max(missing_turns / 2, 1) else None


def _events(result: Result, k: int, name: str) -> list[Event]:
    """Return the sensor's events of this name in the measured slots."""
    run = stored(result)
    slots = range(run.summary["slots"])[-run.summary["measured_slots"] :]
    if not run.plan.any:
        return []
    return list(map(parse, traced_lines(run, slots=slots, node=f"sensor/{k}", event=name)))


class _Sample:
    """An evenly spaced sample of the uplink slots in which one sensor sent.

    Attributes:
        sent: The number of those slots in which each cause set its power, by the cause's word.
    """

    def __init__(self, replay: Replay, k: int) -> None:
        self._k = k
        self.sent: Counter[str] = Counter()
        self._lost_blocks = 0
        self._xi: list[tuple[float, float]] = []  # its own ξ and the senders' median, for each slot
        self._sinr: list[float] = []
        # Each sensor's share of the SINR's denominator, summed over the slots; the noise is None.
        self._shares: dict[int | None, float] = defaultdict(float)
        self._why_no_sinr = ""

        events = _events(replay.result, k, "transmit")
        ends = np.cumsum([event.get("slots", 1) for event in events])  # a stretch has many slots
        self._turns = int(ends[-1]) if events else 0
        for place in ends.searchsorted(evenly(range(self._turns), _SAMPLE), side="right"):
            for slot in traced_slots(replay, events[place]["slot"], events[place]["slot"], k):
                self._count_sent(slot)

    def _count_sent(self, slot: TracedSlot) -> None:
        k = self._k
        self.sent[slot.power_limit(k).word] += 1
        self._lost_blocks += "lost_bits" in slot.sent.get(k, {})
        self._xi.append((slot.xi(k), float(np.median(slot.on_air["xi"]))))
        try:
            signal, interference = slot.sinr(k)
        except NeedsCode as error:
            self._why_no_sinr = str(error)
            return
        total = interference.sum() + 1
        self._sinr.append(signal / total)
        self._shares[None] += 1 / total
        for sender, part in zip(slot.senders, interference, strict=True):
            self._shares[sender] += part / total

    def _share(self, source: int | None) -> float:
        return float(self._shares.get(source, 0)) / len(self._sinr)

    def why_seldom(self) -> Cause:
        """Return why it had few turns, given that nothing kept it from taking one."""
        by_energy = sum(n for word, n in self.sent.items() if POWER_LIMITS.get(word) == "energy")
        if by_energy > self.sent.total() / 2:
            share = by_energy / self.sent.total()
            return Cause("energy", f"energy set its power in {share:.0%} of those slots")
        return Cause("the scheduler", "it was passed over in the others")

    def why_slow(self) -> Cause:
        """Return why its rate was under the median sensor's when it sent."""
        if self._lost_blocks >= self.sent.total() / 2:
            share = self._lost_blocks / self.sent.total()
            return Cause("lost blocks", f"{share:.0%} of its blocks were lost")
        limits = Counter(POWER_LIMITS.get(word) for word in self.sent.elements())
        limit, slots = limits.most_common(1)[0]
        own_xi, median_xi = np.mean(self._xi, axis=0)
        # The policy or the access rule is to blame only if it gave the others clearly more power.
        is_a_choice = limit in ("the scheduler", "its access rule")
        if limit is not None and (not is_a_choice or own_xi < median_xi / 2 or own_xi == 0):
            share = slots / self.sent.total()
            return Cause(limit, f"{limit} set its power in {share:.0%} of those slots")
        if not self._sinr:
            return Cause("interference or noise", f"its SINR cannot be split: {self._why_no_sinr}")
        noise = self._share(None)
        if noise >= 0.5:
            return Cause("noise", f"noise was {noise:.0%} of what its signal competed with")
        reason = f"interference was {1 - noise:.0%} of what its signal competed with"
        if self._share(self._k) > (1 - noise) / 2:
            reason += ", mostly its own (channel uncertainty)"
        return Cause("interference", reason)

    def lines(self) -> list[str]:
        if not self.sent:
            return []
        own_xi, median_xi = np.mean(self._xi, axis=0)
        total = self.sent.total()
        limits = [f"{word} {slots / total:.0%}" for word, slots in self.sent.most_common()]
        rows = [
            ["Mean power", f"ξ = {own_xi:.3g}, against {median_xi:.3g} for the median sender"],
            ["Power set by", ", ".join(limits)],
            *self._split(),
        ]
        if self._lost_blocks:
            rows.append(["Blocks lost", f"{self._lost_blocks / total:.0%}"])
        which = f"a sample of {total} of the" if total < self._turns else "the"
        heading = f"In {which} {count(self._turns, 'traced uplink slot')} in which it was scheduled"
        return ["", heading, *aligned(rows, left=2)]

    def _split(self) -> list[list[str]]:
        if not self._sinr:
            return [["SINR", f"not split: {self._why_no_sinr}"]]
        noise = self._share(None)
        own = self._share(self._k)
        others = sorted(self._shares.keys() - {None, self._k}, key=lambda j: (-self._share(j), j))
        from_others = f"{max(1 - noise - own, 0):.1%}"
        if others:
            strongest = ", ".join(f"sensor {j} {self._share(j):.1%}" for j in others[:3])
            from_others += f" ({strongest})"
        return [
            ["Median SINR", f"{decibels(float(np.median(self._sinr)))}; its signal competed with"],
            ["  other sensors", from_others],
            ["  self-interference", f"{own:.1%}"],
            ["  noise", f"{noise:.1%}"],
        ]
