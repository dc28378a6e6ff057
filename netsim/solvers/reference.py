"""The paper's own solution methods in CVXPY, as a reference for accuracy and speed.

Each problem is compiled once for its size, and its data are scaled to order 1. On gains of order
1e-13, the solvers return wrong answers and report them as optimal.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from netsim._support.arrays import Floats, divide

TRUST_REGION = 0.5  # the largest step in the square root of a power share
# A method stops when a step improves the value by less than this fraction. These are the loosest
# tolerances that end within 0.1% (downlink) and 0.5% (uplink) of the best value.
DOWNLINK_GAIN = 1e-4
UPLINK_GAIN = 1e-5
MAX_DOWNLINK_STEPS = 100
MAX_UPLINK_STEPS = 2000


def _solve(problem: cp.Problem) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(inaccurate|too many parameters).*")
        problem.solve(solver=cp.CLARABEL)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise FloatingPointError(f"CVXPY ended with the status {problem.status!r}")


class Recipes:
    """The paper's two solution methods, with the CVXPY problems that one run has compiled."""

    def __init__(self) -> None:
        self._compiled: dict[tuple[int, ...], Any] = {}

    def downlink(
        self,
        gamma: Floats,
        weights: Floats,
        budget: Floats,
        in_phase: float = 1.0,
        separate: float = 0.0,
    ) -> tuple[Floats, int]:
        """Return the power shares and the number of steps of sequential convex programming.

        The variables are the square roots of the shares, u = μ/√γ in the paper's symbols. A sensor
        receives `in_phase` times the square of the sum of its amplitudes, plus `separate` times the
        sum of their squares.
        """

        def value_at(point: Floats) -> float:
            amplitudes = roots * point
            return in_phase * np.sum(amplitudes.sum(axis=1) ** 2) + separate * np.sum(amplitudes**2)

        if gamma.shape not in self._compiled:
            u = cp.Variable(gamma.shape)
            slope, low, high = (cp.Parameter(gamma.shape) for _ in range(3))
            limits = [u >= low, u <= high, cp.SOC(np.ones(gamma.shape[1]), u, axis=0)]
            problem = cp.Problem(
                cp.Maximize(cp.vec(slope, order="F") @ cp.vec(u, order="F")), limits
            )
            self._compiled[gamma.shape] = problem, u, slope, low, high
        problem, u, slope, low, high = self._compiled[gamma.shape]

        roots = np.sqrt(gamma * budget * weights[:, None])
        point = np.full(gamma.shape, len(gamma) ** -0.5)
        value = value_at(point)
        steps = 0
        while value > 0 and steps < MAX_DOWNLINK_STEPS:
            steps += 1
            amplitudes = roots * point
            total = amplitudes.sum(axis=1, keepdims=True)
            gradient = roots * (in_phase * total + separate * amplitudes)
            slope.value = gradient / gradient.max()
            low.value = np.maximum(point - TRUST_REGION, 0)
            high.value = point + TRUST_REGION
            _solve(problem)
            point = np.maximum(u.value, 0)
            point /= np.maximum(np.linalg.norm(point, axis=0), 1)
            before = value
            value = value_at(point)
            if value - before <= DOWNLINK_GAIN * value:
                break
        return point**2 * budget, steps

    def uplink(
        self,
        signal: Floats,
        coupling: Floats,
        worth: Floats,
        price: Floats,
        cap: Floats,
        start: Floats,
    ) -> tuple[Floats, int]:
        """Return the power fractions ξ and the number of steps of fractional programming.

        Each step applies the Lagrangian dual transform and then the quadratic transform, in v = √ξ.
        """
        if signal.shape not in self._compiled:
            v = cp.Variable(len(signal), nonneg=True)
            linear, quadratic, top = (cp.Parameter(len(signal), nonneg=True) for _ in range(3))
            problem = cp.Problem(cp.Maximize(linear @ v - quadratic @ cp.square(v)), [v <= top])
            self._compiled[signal.shape] = problem, v, linear, quadratic, top
        problem, v, linear, quadratic, top = self._compiled[signal.shape]

        xi = np.minimum(start, cap) * (worth > 0)
        value = -np.inf
        steps = 0
        while xi.any() and steps < MAX_UPLINK_STEPS:
            disturbance = coupling @ xi + 1
            sinr = signal * xi / disturbance
            before = value
            value = worth @ np.log1p(sinr) - price @ xi
            if value - before <= UPLINK_GAIN * abs(value) or not sinr.any():
                break
            steps += 1
            gain = worth * (1 + sinr) * signal
            y = np.sqrt(gain * xi) / (disturbance + signal * xi)
            # In units of the current √ξ, so that the solver's tolerance is relative for each.
            slope = 2 * y * np.sqrt(gain * xi)
            curvature = (y**2 * signal + y**2 @ coupling + price) * xi
            linear.value = slope / curvature.max()
            quadratic.value = curvature / curvature.max()
            top.value = np.minimum(np.sqrt(divide(cap, xi)), 1e3)
            _solve(problem)
            xi = np.minimum(xi * np.maximum(v.value, 0) ** 2, cap) * (slope > 0)
        return xi, steps
