"""The result of an audit, and the `Checker` through which every rule reports to it."""

import contextlib
import math
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Ints
from netsim._support.wording import count, for_console
from netsim.parameters.stand_in import NeedsCode

MOST_VIOLATIONS = 20
TOLERANCE = 1e-9
_FALSE_ALARMS = 1e-9  # the probability that a correct run fails one statistical check


class Violation(NamedTuple):
    """One rule of the model that a run's records break.

    Attributes:
        slot: The slot in which it was broken, or None if the rule is about the whole run.
        node: The node that broke it, such as "sensor/17".
        rule: The name of the rule.
        detail: The value that was found, and the value that was expected.

    >>> print(Violation(3, "ap/1", "AP budgets", "power_w is 210, outside 0 to 200"))
    slot 3, ap/1: AP budgets: power_w is 210, outside 0 to 200
    """

    slot: int | None
    node: str
    rule: str
    detail: str

    def __str__(self) -> str:
        when = "whole run" if self.slot is None else f"slot {self.slot}"
        return f"{when}, {self.node}: {self.rule}: {self.detail}"


@dataclass
class Audit:
    """The result of `audit`: the rules that were checked, and those that were broken.

    Attributes:
        violations: The first 20 broken rules.
        checked: The names of the rules that were checked.
        unchecked: What could not be checked, and why.

    >>> print(Audit(checked=["rates"]))
    Checked: rates.
    Passed.
    """

    violations: list[Violation] = field(default_factory=list)
    checked: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether every rule that was checked holds."""
        return not self.violations

    def __str__(self) -> str:
        return for_console(self._text())

    def _repr_html_(self) -> str:
        return f'<pre style="white-space:pre-wrap">{escape(self._text())}</pre>'

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _text(self) -> str:
        lines = [f"Checked: {', '.join(self.checked)}."]
        lines += [f"Not checked: {each}." for each in self.unchecked]
        if self.passed:
            return "\n".join([*lines, "Passed."])
        verdict = f"FAILED: {count(len(self.violations), 'violation')}"
        if len(self.violations) >= MOST_VIOLATIONS:
            verdict += ", and the audit stopped there"
        return "\n".join([*lines, verdict, *(f"  {each}" for each in self.violations)])


class Checker:
    """Evaluates the audit's checks, and collects their outcomes in an `Audit`.

    Each check returns whether it passed. Its argument `node` names the node to blame, such as
    "sensor/17". If the values are arrays, `node` is a kind of node, such as "sensor", and the
    arrays have an entry for each node of that kind, or for each of `ids`.

    Attributes:
        slot: The slot that is being checked, or None for the whole run.
    """

    def __init__(self) -> None:
        self.audit = Audit()
        self.slot: int | None = None

    @property
    def has_enough(self) -> bool:
        return len(self.audit.violations) >= MOST_VIOLATIONS

    def leave_out(self, what: str) -> None:
        """Record that something was not checked."""
        if what not in self.audit.unchecked:
            self.audit.unchecked.append(what)

    @contextlib.contextmanager
    def unless_code_is_needed(self, what: str) -> Iterator[None]:
        """Skip the rest of a `with` block if it needs the user's code, and record the omission."""
        try:
            yield
        except NeedsCode as error:
            self.leave_out(f"{what}, since {error}")

    def require(self, rule: str, holds: Any, node: str, detail: str) -> bool:
        """Record a violation of `rule`, described by `detail`, unless `holds` is true."""
        if rule not in self.audit.checked:
            self.audit.checked.append(rule)
        if not holds and not self.has_enough:
            self.audit.violations.append(Violation(self.slot, node, rule, detail))
        return bool(holds)

    def forbid(self, rule: str, sensors: Collection[int], detail: str) -> bool:
        """Require that `sensors` is empty, and otherwise blame the one with the lowest id."""
        if len(sensors) == 0:
            return self.require(rule, True, "cpu", "")
        return self.require(rule, False, f"sensor/{min(sensors)}", detail)

    def once_each(self, rule: str, name: str, logged: Ints, due: Ints) -> bool:
        """Require that exactly the sensors in `due` have `logged` the event `name`, once each."""
        logged_ids = logged.tolist()
        due_ids = due.tolist()
        if sorted(logged_ids) == sorted(due_ids):
            return self.require(rule, True, "cpu", "")
        surplus = Counter(logged_ids)
        surplus.subtract(due_ids)
        odd = min(sensor for sensor, number in surplus.items() if number)
        detail = f"it has {logged_ids.count(odd)} {name} events, not {due_ids.count(odd)}"
        return self.require(rule, False, f"sensor/{odd}", detail)

    def equal(
        self,
        rule: str,
        what: str,
        values: Any,
        due: Any,
        node: str,
        ids: Any = None,
        slack: Any = 0.0,
    ) -> bool:
        """Require that `values` equal `due`, up to rounding and an absolute `slack`."""
        values = np.asarray(values, dtype=float)
        due = np.asarray(due, dtype=float)
        holds = np.abs(values - due) <= TOLERANCE * np.abs(due) + slack
        return self._each(rule, holds, f"{what} is {{}}, not {{}}", values, due, node, ids)

    def within(
        self,
        rule: str,
        what: str,
        values: Any,
        most: Any,
        node: str,
        ids: Any = None,
        slack: float = 0,
    ) -> bool:
        """Require that 0 ≤ `values` ≤ `most`, up to a relative `slack`."""
        values = np.asarray(values, dtype=float)
        holds = (values >= 0) & (values <= most * (1 + slack))
        return self._each(
            rule, holds, f"{what} is {{}}, outside 0 to {{}}", values, most, node, ids
        )

    def by_chance(self, rule: str, what: str, number: int, mean: float, variance: float) -> bool:
        """Require that a count of independent random losses is plausible.

        The margin around the expected count comes from Bernstein's inequality.
        """
        log_odds = math.log(2 / _FALSE_ALARMS)
        margin = log_odds / 3 + math.sqrt(log_odds**2 / 9 + 2 * log_odds * variance)
        if variance == 0:
            margin = TOLERANCE
        detail = f"{number:,} {what}, where chance explains {mean:,.0f} ± {margin:,.0f}"
        return self.require(rule, abs(number - mean) <= margin, "cpu", detail)

    def _each(
        self, rule: str, holds: Any, wording: str, values: Any, due: Any, node: str, ids: Any
    ) -> bool:
        if np.count_nonzero(holds) == holds.size:  # quicker than all()
            return self.require(rule, True, node, "")
        place = int(np.argmin(holds))
        pair = [f"{np.broadcast_to(each, holds.shape).flat[place]:.12g}" for each in (values, due)]
        if holds.ndim:
            node = f"{node}/{place if ids is None else ids[place]}"
        return self.require(rule, False, node, wording.format(*pair))
