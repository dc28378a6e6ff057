"""What a policy returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import warn
from netsim.link.active import NO_CHOICES, Choices


@dataclass(kw_only=True, slots=True, eq=False)
class Decision:
    """One slot's mode, active set and powers: the paper's (19).

    It is checked against the CPU's view before it is broadcast.

    Args:
        delta: 1 to charge (WPT), 0 to receive data.
        theta: The ids of the Ka active sensors. With none, a WPT slot is unbeamed and an uplink
            slot is idle.
        eta: For WPT, L × Ka. By default each AP splits its budget evenly among the sensors that it
            serves.
        xi: For uplink, the shares of ρu: one number, or Ka. By default all that each battery
            allows.
        r: What every backlog Y grows by in this slot, in bit/s/Hz.
        partial: Allows fewer sensors than the policy's `active`.
        scores: One number for each of all K sensors, highest first. `explain` shows from them who
            just missed.
        reasons: Anything else for `explain`. A sequence as long as `theta` is shown by sensor.
        pilots: Each active sensor's orthogonal pilot, from 0 to τ − 1, in place of `link.pilots`.
        serving: Which AP serves which active sensor, L × Ka, in place of `link.serving`.
        asleep: The ids of APs that neither listen nor radiate in this slot, and so consume less.
        keep_j: The charge, in joules, that a sensor is to keep whatever it is told to send: one
            number, or Ka. It matters where the CPU's view can be wrong. If it is above 0 for
            anybody, a sender that is not in `theta` keeps its floor.
        slots: For how many slots it holds, unless the site changes before. The policy is not asked
            in between, and the result is that of repeating the decision. Slots that are all alike
            are booked in one step, which is far faster.
        split: For WPT with `downlink_traffic`, the share of its input that a target passes to its
            decoder if data waits for it: one number, or Ka. By default it is `device.split`, and at
            0 the data keeps waiting.

    Example:
        >>> slot = netsim.Simulation("hall50m").step(Decision(delta=1, theta=range(30)))
        >>> int(np.count_nonzero(slot.harvested_j))
        30
    """

    delta: int
    theta: Any
    eta: Any = None
    xi: Any = None
    r: float = 0.0
    partial: bool = False
    scores: Any = None
    reasons: Mapping[str, Any] = field(default_factory=dict)
    pilots: Any = None
    serving: Any = None
    asleep: Any = None
    keep_j: Any = 0.0
    slots: int = 1
    split: Any = None


@dataclass(kw_only=True, slots=True, eq=False)
class Plan:
    """A solved sub-problem: the powers for one mode and active set, and what they should bring.

    Args:
        delta: 1 for WPT, 0 for uplink.
        sensors: The Ka active ids.
        value: The objective that was maximised.
        energy_j: The change of each one's battery, in joules.
        rate: Each one's rate, in bit/s/Hz.
        eta: For WPT, L × Ka.
        xi: For uplink, Ka shares of ρu.
        gap: The solver's certified relative gap (WPT) or first-order residual (uplink), if it has
            one.
        inputs: What the solver was given, for `explain`.
        choices: The pilots, serving APs and sleeping APs that it was solved for, where the policy
            chose them.
        keep_j: What it was solved to leave in each battery, in joules. Its decision says so too.

    Example:
        >>> with netsim.Simulation(netsim.Scenario()) as simulation:
        ...     plan = simulation.state.solve_downlink([0, 1], weights=1.0)
        >>> plan.eta.shape, plan.decision(why="a test").delta
        ((100, 2), 1)
    """

    delta: int
    sensors: Ints
    value: float
    energy_j: Floats
    rate: Floats
    eta: Floats | None = None
    xi: Floats | None = None
    gap: float | None = None
    inputs: dict[str, Any] = field(default_factory=dict)
    choices: Choices = NO_CHOICES
    keep_j: Any = 0.0

    def decision(
        self,
        *,
        r: float = 0.0,
        partial: bool = False,
        scores: Any = None,
        **reasons: Any,
    ) -> Decision:
        """Carry out this plan.

        `r`, `partial` and `scores` are the `Decision`'s. Other keywords are `reasons`. To hold the
        decision for n slots, set its `slots` to n afterwards.
        """
        if "slots" in reasons:
            warn("plan.decision(slots=...) is only a reason; to hold it, set `decision.slots`")
        return Decision(
            delta=self.delta,
            theta=self.sensors,
            eta=self.eta,
            xi=self.xi,
            r=r,
            partial=partial,
            scores=scores,
            reasons={**reasons, "gap": self.gap, **self.inputs},
            pilots=self.choices.pilots,
            serving=self.choices.serving,
            asleep=self.choices.asleep,
            keep_j=self.keep_j,
        )
