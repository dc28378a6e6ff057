"""What a policy sees: the CPU's view of the sensors, the link model and the solvers."""

from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, frozen
from netsim.access import Access
from netsim.devices import Radio
from netsim.devices.control import Control, whole_slots
from netsim.devices.energy import Costs
from netsim.link import Estimate, LinkModel
from netsim.policies import planning
from netsim.policies.context import Context
from netsim.policies.decision import Decision, Plan
from netsim.policies.downlink import DownlinkState
from netsim.solvers.ranking import highest


@dataclass(frozen=True, kw_only=True, eq=False)
class State:
    """The network as the CPU knows it at the start of a slot, from which a policy decides.

    By default this is the true state. With a `control` channel that is not ideal, it is each
    sensor's last report, carried forward by what the CPU has since ordered and heard, up to the
    slot in which this decision will apply. The arrays have an entry for each of the K sensors, and
    are read-only.

    A method's argument `sensors` is a list of ids, or an `Estimate` from `link.estimate`. An
    estimate can also hold the policy's own choice of pilots, serving APs or sleeping APs, which the
    plan's decision then carries.

    Attributes:
        slot: The number of the slot, counted from 0.
        battery_j: Each battery's charge, in joules.
        x_j: The paper's energy backlog X, a virtual queue of the shortfall under the floor, in
            joules.
        y: The paper's rate backlog Y, a virtual queue of the rate still owed, in bit/s/Hz.
        rate_sum: The rates delivered so far in bit/s/Hz, summed over slots.
        queue_bits: The bits that wait to be sent; infinite when buffers are always full.
        available: Which sensors may be scheduled, because they are present, in reach of an AP, and
            able to pay for a pilot.
        can_send: Which of the available sensors have data and are not down for lack of energy.
        report_age_s: The age of each sensor's last report, in seconds.
        oldest_packet_s: The age of the oldest packet that waits, in seconds; 0 without one.
        missed_beams: How many times in a row a sensor was named in a charging slot and sent no
            pilot, so that the APs dropped its beam.
        missed_grants: How many times in a row a sensor was asked for data and none arrived. Where
            sensors need no grant, every uplink slot asks all that are known to have a packet.
        charging_slots: The number of slots in a row, beginning with this decision's, for which
            `radio.duty` lets every AP radiate. It is infinite without a duty cycle. While it is 0,
            choose an uplink or `rest`.
        downlink: The `DownlinkState` with the data that waits for the sensors, or None if the
            scenario has no `downlink_traffic`.

    Example:
        >>> with netsim.Simulation(netsim.Scenario()) as simulation:
        ...     state = simulation.state
        >>> state.top(-state.battery_j, 3).tolist(), state.floor_j
        ([0, 1, 2], 0.01)
    """

    slot: int
    battery_j: Floats
    x_j: Floats
    y: Floats
    rate_sum: Floats
    queue_bits: Floats
    available: Bools
    can_send: Bools
    report_age_s: Floats
    oldest_packet_s: Floats
    missed_beams: Ints
    missed_grants: Ints
    charging_slots: float
    downlink: DownlinkState | None
    _freshest_s: Floats = field(repr=False)
    _context: Context = field(repr=False)

    @property
    def time_s(self) -> float:
        """The time at which the slot begins, in seconds."""
        return self.slot * self.radio.slot_s

    @property
    def age_s(self) -> Floats:
        """Each sensor's age of information, in seconds.

        That is the time since the newest of its delivered packets was made, and before its first
        delivery the time since the start. A sensor without traffic always sends fresh data.
        """
        return self.time_s - self._freshest_s

    @property
    def radio(self) -> Radio:
        """The scenario's radio parameters."""
        return self._context.conditions.radio

    @property
    def control(self) -> Control:
        """The scenario's control channel, which carries reports and orders."""
        return self._context.control

    @property
    def access(self) -> Access:
        """The scenario's access rule, which says how the sensors answer an order."""
        return self._context.access

    @property
    def lead_s(self) -> float:
        """The time from `time_s` until the slot in which this decision applies, in seconds."""
        slot_s = self.radio.slot_s
        return whole_slots(self.control.order_delay_s, slot_s) * slot_s

    @property
    def deadline_s(self) -> Floats:
        """Each sensor's deadline for its packets, in seconds; infinite if it has none."""
        return self._context.deadline_s

    @property
    def queue_capacity_bits(self) -> Floats:
        """The most bits that each queue holds; infinite where buffers are always full."""
        return self._context.queue_capacity_bits

    @property
    def floor_j(self) -> Any:
        """The minimum charge b0 in joules: one number, or K if the classes differ in it."""
        return self._context.costs.floor_j

    @property
    def capacity_j(self) -> Floats:
        """The most that each battery holds, in joules."""
        return self._context.costs.capacity_j

    @property
    def costs(self) -> Costs:
        """The sensors' energy costs of pilots, data and standby, and their harvesters."""
        return self._context.costs

    @property
    def in_service(self) -> Bools:
        """Which sensors are present and in reach of a working AP, whatever their charge."""
        return self._context.conditions.in_service

    @property
    def has_traffic(self) -> bool:
        """Whether packets arrive, so that queues can be empty."""
        return self._context.packets

    @property
    def site_version(self) -> int:
        """A number that changes whenever the gains, the budgets or `in_service` do."""
        return self._context.conditions.version

    @property
    def budget(self) -> Floats:
        """Each AP's power budget, as its limit on Σ ηγ. It is 1 unless a process changes it."""
        return self._context.conditions.budget

    @property
    def r_max(self) -> float:
        """The paper's upper bound on any sensor's rate, in bit/s/Hz."""
        return self._context.conditions.r_max

    @property
    def link(self) -> LinkModel:
        """The link model that the policy plans with, which has the gains and the estimates."""
        return self._context.link

    @property
    def memory(self) -> dict[str, Any]:
        """A dict for the policy's own data, which is empty at the start of each run."""
        return self._context.memory

    @property
    def rng(self) -> np.random.Generator:
        """The policy's own seeded random stream."""
        return self._context.rng

    def record(self, name: str, value: Any) -> None:
        """Record a metric of your own. The summary has its mean over the measured slots.

        The value counts for each slot for which this decision holds. A `netsim.Metric` of that name
        in the scenario's `metrics` can choose another reduction, a label and a unit.

        Args:
            name: Its key in the summary.
            value: One number, or one for each of the K sensors, with NaN where a sensor has none.
        """
        self._context.record(name, value)

    def top(self, scores: Any, count: int, *, prefer: Bools | None = None) -> Ints:
        """Return the ids of the `count` available sensors with the highest scores, sorted by id.

        `scores` has a number for each of the K sensors. Sensors marked in the mask `prefer` go
        before the others, and ties go to the lowest id.
        """
        scores = self._per_sensor(scores, "scores")
        if prefer is None or prefer is self.available:
            return highest(scores, self.available, count)
        first = highest(scores, self.available & prefer, count)
        if len(first) == count:
            return first
        return np.union1d(first, highest(scores, self.available & ~prefer, count - len(first)))

    def max_xi(self, sensors: Any, *, keep_j: Any = 0.0) -> Floats:
        """Return the largest power share ξ at which each of `sensors` keeps `keep_j` joules.

        It is 0 for a sensor that cannot send. `keep_j` is one number, one for each of `sensors`, or
        `floor_j`.
        """
        ids = sensors.sensors if isinstance(sensors, Estimate) else sensors
        spare_j = self.battery_j[ids] - self._kept_j(keep_j, ids)
        return self._context.costs.affordable_xi(spare_j, ids) * self.can_send[ids]

    def solve_downlink(self, sensors: Any, weights: Any, *, solver: str = "tuned") -> Plan:
        """Find the beams that maximise Σ weight·energy, which is the paper's problem P3′.

        The plan is the global optimum.

        Args:
            sensors: The targets of the beams. With none, the plan is to radiate in all directions.
            weights: The worth of a stored joule: one number, or one for each of all K sensors.
            solver: "tuned" for netsim's own solver, or "cvxpy" for the paper's method in CVXPY.
        """
        estimate = self._estimate(sensors)
        weights = self._per_sensor(weights, "weights")
        if estimate is None:
            return planning.unbeamed(self._context, weights, self.battery_j)
        return planning.downlink(self._context, estimate, weights, self.battery_j, solver)

    def plan_beams(
        self, sensors: Any, eta: Floats, weights: Any, *, beam_j: Floats | None = None
    ) -> Plan:
        """Return the plan for beams of your own, with the energy that they store and its worth.

        Args:
            sensors: The Ka targets of the beams.
            eta: The power control coefficients η, as APs × Ka.
            weights: The worth of a stored joule: one number, or one for each of all K sensors.
            beam_j: `Estimate.beam_j(eta)`, if you have it already.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return self.solve_downlink(sensors, weights)
        if beam_j is None:
            beam_j = estimate.beam_j(eta)
        weights = self._per_sensor(weights, "weights")
        return planning.value_beams(
            self._context, estimate, eta, beam_j, weights, self.battery_j, None
        )

    def solve_uplink(
        self,
        sensors: Any,
        weights: Any,
        prices: Any = 0.0,
        *,
        keep_j: Any = 0.0,
        solver: str = "tuned",
    ) -> Plan:
        """Find the powers ξ that maximise Σ weight·rate − price·joules, the paper's problem P3″.

        Args:
            sensors: The senders.
            weights: The worth of 1 bit/s/Hz: one number, or one for each of all K sensors.
            prices: The cost of a joule: one number, or one for each of all K sensors.
            keep_j: What each battery must keep, in joules: one number, or one for each sender.
            solver: "tuned" for netsim's own solver, or "cvxpy" for the paper's method in CVXPY.
        """
        weights = self._per_sensor(weights, "weights")
        prices = self._per_sensor(prices, "prices")
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        ids = estimate.sensors
        cap = self.max_xi(ids, keep_j=keep_j)
        plan = planning.uplink(
            self._context, estimate, weights[ids], prices[ids], cap, self.queue_bits, solver
        )
        return self._keeping(plan, keep_j)

    def solve_max_min(self, sensors: Any, *, keep_j: Any = 0.0) -> Plan:
        """Find the powers ξ that maximise this slot's worst SINR.

        Only those `sensors` count that can send and still keep `keep_j` joules. The plan's value is
        their common rate.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        cap = self.max_xi(estimate, keep_j=keep_j)
        return self._keeping(planning.max_min(self._context, estimate, cap), keep_j)

    def solve_fractional(self, sensors: Any, exponent: float = -0.5, *, keep_j: Any = 0.0) -> Plan:
        """Apply fractional power control to the `sensors`: ξ_k ∝ (Σ_l β_lk) ** `exponent`.

        The sum of the gains β is over the APs l that serve sensor k. The powers are scaled so that
        the highest among the senders that share an AP with k is 1, and each is then lowered to keep
        `keep_j` joules. An exponent of −1 inverts the gains, and 0 is full power. The plan's value
        is the worst rate.
        """
        estimate = self._estimate(sensors)
        if estimate is None:
            return planning.idle()
        cap = self.max_xi(estimate, keep_j=keep_j)
        return self._keeping(planning.fractional(self._context, estimate, exponent, cap), keep_j)

    def rest(self, polls: Any = ()) -> Decision:
        """Return a decision in which no AP radiates and no data is asked for.

        A policy needs it when `radio.duty` forbids charging. It is an uplink slot, so sensors that
        need no grant may still send in it, and they keep their floors.

        Args:
            polls: The ids of sensors that are to send a pilot, on which a report can ride.
        """
        theta = np.sort(np.asarray(polls, dtype=np.int64))
        reasons = {"phase": "resting the APs, to keep their duty cycle"}
        return Decision(
            delta=0, theta=theta, xi=0.0, keep_j=self.floor_j, partial=True, reasons=reasons
        )

    def _kept_j(self, keep_j: Any, ids: Any) -> Any:
        """Return `keep_j` for these sensors. With classes, `floor_j` is an array over all K."""
        if not isinstance(keep_j, np.ndarray) or keep_j.shape != self.y.shape:
            return keep_j
        is_for_all = keep_j is self.floor_j or len(ids) != len(keep_j)
        return keep_j[ids] if is_for_all else keep_j

    def _keeping(self, plan: Plan, keep_j: Any) -> Plan:
        """Set the charge that the plan's order tells each sender to keep."""
        if isinstance(keep_j, float) and keep_j == 0:
            return plan
        left_j = self.battery_j[plan.sensors] + plan.energy_j
        plan.keep_j = np.minimum(self._kept_j(keep_j, plan.sensors), left_j).clip(0)
        return plan

    def _estimate(self, sensors: Any) -> Estimate | None:
        if isinstance(sensors, Estimate):
            return sensors
        return self._context.link.estimate(sensors) if len(sensors) else None

    def _per_sensor(self, values: Any, name: str) -> Floats:
        array = np.ascontiguousarray(values, dtype=float)
        if array.shape == self.y.shape:
            return array
        if np.ndim(values) == 0:
            return np.full(len(self.y), array[0])
        raise ValueError(
            f"{name} needs one entry for each of all {len(self.y)} sensors, not the shape "
            f"{array.shape}"
        )


@runtime_checkable
class Policy(Protocol):
    """A scheduler: any function, or object with `__call__`, from a `State` to a `Decision`.

    A function's keyword defaults, or an object's public attributes, are settings for `--set` and
    `--vary`. With a setting `active`, every active set is held to that size. An object is copied
    for each run. Random numbers must come from `state.rng`, and notes go into the object or
    `state.memory`. An object's method `check_fit(scenario)` can refuse a scenario as it is built.

    Example:
        >>> def always_charge(state, active=5):
        ...     emptiest = state.top(-state.battery_j, active)
        ...     return state.solve_downlink(emptiest, weights=1.0).decision()
        >>> netsim.run(netsim.Scenario(policy=always_charge, slots=3)).summary["wpt_share"]
        1.0
    """

    def __call__(self, state: State) -> Decision:
        """Return the decision for the slot that begins in this `state`."""


def eligibility(
    context: Context, battery_j: Floats, down: Floats, queue_bits: Floats
) -> tuple[Bools, Bools]:
    """Return the masks `State.available` and `State.can_send`."""
    available = context.conditions.in_service
    pilot_j = context.costs.pilot_j
    if isinstance(pilot_j, np.ndarray) or pilot_j > 0:
        available = frozen(available & (battery_j >= pilot_j))
    if not context.packets and not np.count_nonzero(down):
        return available, available
    return available, frozen(available & (down == 0) & (queue_bits > 0))
