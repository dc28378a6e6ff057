"""`Decision`, which a policy returns, and `Plan`, which the solvers return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import warn
from netsim.link.active import NO_CHOICES, Choices


@dataclass(kw_only=True, slots=True, eq=False)
class Decision:
    """What a policy decides for one slot: its mode, its active sensors and their powers.

    These are the variables of the paper's equation (19). Below, L is the number of APs, K the
    number of sensors and Ka the number of active sensors.

    It is checked against the CPU's view before it is broadcast.

    Args:
        delta: 1 for a slot of wireless power transfer (WPT), and 0 for an uplink slot.
        theta: The ids of the Ka active sensors. With none, the APs radiate in all directions in a
            WPT slot, and an uplink slot is idle.
        eta: For WPT, the power control coefficients η, as L × Ka. By default each AP splits its
            budget evenly among the sensors that it serves.
        xi: For the uplink, each sender's power as a share ξ of `radio.uplink_power_w`: one number,
            or Ka. By default it is the most that each battery allows.
        r: The rate that is added to every rate backlog Y in this slot, in bit/s/Hz.
        partial: Whether `theta` may have fewer sensors than the policy's setting `active`.
        scores: A number for each of the K sensors, where a higher one ranks first. `explain` uses
            them to show which sensors just missed being chosen.
        reasons: A dict of anything else that `explain` should show. A sequence as long as `theta`
            is shown sensor by sensor.
        pilots: Each active sensor's orthogonal pilot, from 0 to τ − 1, in place of `link.pilots`.
        serving: Which AP serves which active sensor, L × Ka, in place of `link.serving`.
        asleep: The ids of APs that neither listen nor radiate in this slot, and so consume less.
        keep_j: The charge, in joules, that a sensor must keep whatever it is told to send: one
            number, or Ka. It matters where the CPU's view can be wrong. If it is above 0 for any
            sensor, a sender that is not in `theta` keeps its floor.
        slots: The number of slots for which the decision holds, unless the site changes first. The
            policy is not called in between, and the result is that of repeating the decision.
            Identical slots are simulated in one step, which is far faster.
        split: For WPT with `downlink_traffic`, the share of its received power that a target passes
            to its decoder if data waits for it: one number, or Ka. By default it is `device.split`.
            At 0 the data keeps waiting.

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
        sensors: The ids of the Ka active sensors.
        value: The value of the objective that was maximised.
        energy_j: The change of each active sensor's charge, in joules.
        rate: Each active sensor's rate, in bit/s/Hz.
        eta: For WPT, the power control coefficients η, as APs × Ka.
        xi: For the uplink, each sender's power as a share ξ of `radio.uplink_power_w`.
        gap: The solver's certified relative gap (WPT) or first-order residual (uplink), if it has
            one.
        inputs: The solver's inputs, which `explain` shows.
        choices: The pilots, serving APs and sleeping APs that the plan was solved for, if the
            policy chose them.
        keep_j: The charge that the plan leaves in each battery at least, in joules. It is passed on
            to the decision.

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
        """Return the `Decision` that carries out this plan.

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
