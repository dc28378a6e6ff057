"""What held back the rate of a sensor that always has data, over a whole run.

A rate is the share of slots in which the sensor sends, times its rate when it does. The verdict
follows whichever of the two falls further behind the median sensor's, and finds its cause in the
trace.
"""

from collections import Counter, defaultdict

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.wording import aligned, count, plain
from netsim.analysis.explain import sensor_table
from netsim.analysis.explain.energy_text import energy_lines
from netsim.analysis.explain.phrases import (
    capital,
    decibels,
    evenly,
    rerun_with_trace,
    sensor_name,
)
from netsim.analysis.explain.sensor_table import MetricRow
from netsim.analysis.explain.traced_slot import Cause, TracedSlot, traced_slots
from netsim.analysis.labels import slots_in_words
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import traced_lines
from netsim.parameters.stand_in import NeedsCode
from netsim.records import layout
from netsim.records.result import Result, stored
from netsim.records.trace import parse

_SAMPLE = 100  # slots of each kind that are looked into; a share of them is good to about 10 points
_KEPT_UP = 0.95  # of the median rate, from which a sensor is not behind
_OFTEN_DOWN = 0.25  # of the time, from which nothing else is to blame
_PASSED_OVER = Cause("the scheduler", "the scheduler passed it over")
# What a verdict calls the word of a slot's `Cause`. The others leave it to the SINR.
_LIMITS = {
    **dict.fromkeys(("battery", "floor", "energy price"), "energy"),
    **dict.fromkeys(("policy", "no weight"), "the scheduler"),
    **dict.fromkeys(("held up", "declined", "access rule"), "its access rule"),
    "order lost": "lost orders",
    "absence": "its absence",
    "coverage": "its channel",
}


def whole_run(replay: Replay, k: int) -> list[str]:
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
        f"{capital(sensor_name(result, k))} over {slots_in_words([result.summary])} under "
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
    if not (sample.idle if sent_seldom else sample.sent):
        verdict = (
            f"{'It kept up with the median sensor' if kept_up else 'It fell behind'}: {symptom}."
        )
        if sample.is_traced:
            return verdict
        again = rerun_with_trace(result)
        return f"{verdict} The cause needs the trace level sensors, which {again} makes."
    shortfall = 1 - turns / max(median_turns, 1)
    limit, reason = sample.why_idle(shortfall) if sent_seldom else sample.why_slow()
    return f"{start} {limit}: {symptom}, and {reason}."


class _Sample:
    """Evenly spaced uplink slots: some in which the sensor sent, and some in which it did not.

    Attributes:
        sent: What set its power in the first kind, by the cause's word.
        idle: What kept it silent in the second.
    """

    def __init__(self, replay: Replay, k: int) -> None:
        self._k = k
        self.sent: Counter[str] = Counter()
        self.idle: Counter[Cause] = Counter()
        self._sent_freely = 0  # of the slots in `sent`, those in which nothing hindered it
        self._lost_blocks = 0
        self._xi: list[tuple[float, float]] = []  # its own, and the median of its slot
        self._sinr: list[float] = []
        # Each sensor's share of the SINR's denominator, summed over the slots; the noise is None.
        self._shares: dict[int | None, float] = defaultdict(float)
        self._why_no_sinr = ""

        row = replay.result.sensors.iloc[k]
        usual_j = row["spent_j"] / max(row["uplink_slots"], 1)
        self._needed_j = replay.by_sensor("floor_j")[k] + usual_j
        self._sending_slots: list[int] = []
        self._idle_slots: list[int] = []
        self.is_traced = self._find_slots(replay.result)
        picks = evenly(self._sending_slots, _SAMPLE) + evenly(self._idle_slots, _SAMPLE)
        for number in sorted(picks):
            for slot in traced_slots(replay, number, number, k):
                if k in slot.senders:
                    self._count_sent(slot)
                else:
                    self.idle[self._hindrance(slot) or _PASSED_OVER] += 1

    def _find_slots(self, result: Result) -> bool:
        """Sort the traced uplink slots into the two kinds. False if no slot was traced."""
        run = stored(result)
        measured = sensor_table.measured_slots(result)
        traced = measured[[run.plan.level(slot) >= layout.SENSORS for slot in measured["slot"]]]
        if len(traced) == 0:
            return False
        ends = tuple(traced["slot"].iloc[[0, -1]].tolist())
        lines = traced_lines(run, slots=ends, node=f"sensor/{self._k}", event="transmit")
        sent_in = {parse(line)["slot"] for line in lines}
        for slot in traced["slot"][traced["delta"] == 0].tolist():
            (self._sending_slots if slot in sent_in else self._idle_slots).append(slot)
        return True

    def _hindrance(self, slot: TracedSlot) -> Cause | None:
        """What kept it from using a grant, or may have kept a scheduler from choosing it."""
        obstacle = slot.obstacle(self._k) or slot.wasted.get(self._k)
        if obstacle:
            return Cause(_LIMITS[obstacle.word], obstacle.text)
        if not slot.theta:
            return None
        is_low = {}
        for name, state in (("truth", slot.truth), ("view", slot.seen or slot.truth)):
            battery_j = state["battery_j"]
            is_low[name] = battery_j[self._k] < min(
                self._needed_j, np.median(battery_j[slot.theta])
            )
        if is_low["truth"]:
            return Cause("energy", "its battery was low")
        if is_low["view"]:
            return Cause("the CPU's view", "the CPU wrongly took its battery to be low")
        return None

    def _count_sent(self, slot: TracedSlot) -> None:
        k = self._k
        self.sent[slot.power_limit(k).word] += 1
        self._sent_freely += self._hindrance(slot) is None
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

    def why_idle(self, shortfall: float) -> Cause:
        """Why it had fewer turns than the median sensor, by the share `shortfall` of that one's.

        Every sensor is passed over in most slots, so the commonest cause says little. A hindrance
        is the cause if the sensor was chosen under half as often while it held, and lost at least
        half of its shortfall that way.
        """
        turns = len(self._sending_slots)
        idle = len(self._idle_slots)
        free_turns = turns * self._sent_freely / max(self.sent.total(), 1)
        free_slots = free_turns + idle * self.idle[_PASSED_OVER] / self.idle.total()
        hindered_slots = turns + idle - free_slots
        if free_turns:
            due = hindered_slots * free_turns / free_slots  # had it been chosen as often as if free
            lost = due - (turns - free_turns)
            is_hindered = lost > due / 2 and lost / (turns + lost) >= shortfall / 2
        else:
            is_hindered = hindered_slots > free_slots

        hindrances = [cause for cause, _ in self.idle.most_common() if cause != _PASSED_OVER]
        cause = _PASSED_OVER
        if hindrances and (is_hindered or _PASSED_OVER not in self.idle):
            cause = hindrances[0]
        # A grant that it did not use is a turn lost for certain.
        for each in hindrances:
            unused = idle * self.idle[each] / self.idle.total()
            is_a_grant = each.word in ("lost orders", "its access rule")
            if is_a_grant and unused / (turns + unused) >= shortfall / 2:
                cause = each
                break
        share = self.idle[cause] / self.idle.total()
        return Cause(cause.word, f"in {share:.0%} of the other uplink slots {cause.text}")

    def why_slow(self) -> Cause:
        """Why it got less than the median sensor when it sent."""
        if self._lost_blocks >= self.sent.total() / 2:
            share = self._lost_blocks / self.sent.total()
            return Cause("lost blocks", f"{share:.0%} of its blocks were lost")
        limits = Counter(_LIMITS.get(word) for word in self.sent.elements())
        limit, slots = limits.most_common(1)[0]
        own_xi, median_xi = np.mean(self._xi, axis=0)
        # A power that was chosen for it is to blame only if the others got clearly more.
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
        lines = []
        if self.sent:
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
            heading = _heading(total, len(self._sending_slots), "was scheduled")
            lines += ["", heading, *aligned(rows, left=2)]
        if self.idle:
            total = self.idle.total()
            rows = [[f"{slots / total:4.0%}", text] for (_, text), slots in self.idle.most_common()]
            heading = _heading(total, len(self._idle_slots), "did not send")
            lines += ["", heading, *aligned(rows, left=2)]
        return lines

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


def _heading(seen: int, size: int, what_it_did: str) -> str:
    which = f"{seen} evenly spaced of the" if seen < size else "the"
    return f"In {which} {count(size, 'traced uplink slot')} in which it {what_it_did}"
