"""Fits the multi-wall model by bounded least squares, and finds what a survey cannot determine.

A row of the design matrix is one link: 1, 10·log10(d), and the number of walls of each material
that it crosses. The coefficients are the loss at 1 m, the exponent and each material's loss.
"""

import math
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError

FIRST_WALL = 2  # the column of the first material
_BLOCKS = 4  # along each side of the floor
_TIE_WEIGHT = 1e-4  # the weight of a default relative to a link, so small that it only breaks ties
_SPARE_LINKS = 2  # the links needed beyond one per coefficient, to estimate the shadowing
_ROUNDING = 1e-8


class Problem(NamedTuple):
    """The n × p design matrix, the n losses, and each coefficient's default and lower bound."""

    design: Floats
    loss_db: Floats
    defaults: Floats
    least: Floats


class Solution(NamedTuple):
    """The fitted coefficients, and each link's measured loss minus the predicted one."""

    coefficients: Floats
    standard_errors: Floats
    deviation_db: float
    error_db: Floats
    held_out_error_db: Floats


def analyse(problem: Problem, blocks: Ints) -> Solution:
    """Fit all links, and predict the links of each of the `blocks` from those of the others."""
    design = problem.design
    unknowns = int(np.linalg.matrix_rank(design, rtol=_ROUNDING))
    if len(design) < unknowns + _SPARE_LINKS:
        raise InputError(
            f"the survey has {len(design)} links of 1 m or more, and a fit of {unknowns} numbers "
            f"needs at least {unknowns + _SPARE_LINKS}"
        )
    coefficients = solve(problem)
    error_db = problem.loss_db - design @ coefficients
    deviation_db = math.sqrt(error_db @ error_db / (len(design) - unknowns))
    # σ·√diag((XᵀX)⁻¹), as for ordinary least squares with independent errors
    errors = deviation_db * np.linalg.norm(np.linalg.pinv(design, rtol=_ROUNDING), axis=1)

    held_out_error_db = np.empty(len(design))
    for block in np.unique(blocks):
        inside = blocks == block
        predicted_db = design[inside] @ solve(problem, ~inside)
        held_out_error_db[inside] = problem.loss_db[inside] - predicted_db
    return Solution(coefficients, errors, deviation_db, error_db, held_out_error_db)


def solve(problem: Problem, links: np.ndarray | slice = slice(None)) -> Floats:
    """Return the coefficients with the least squared error on these links."""
    from scipy.optimize import lsq_linear

    ties = _TIE_WEIGHT * np.eye(len(problem.defaults))
    # In a tie, the path loss gives way and a wall keeps its default.
    ties[:FIRST_WALL] *= _TIE_WEIGHT
    design = np.vstack([problem.design[links], ties])
    target_db = np.concatenate([problem.loss_db[links], ties @ problem.defaults])
    return lsq_linear(design, target_db, (problem.least, np.inf), method="bvls", tol=1e-14).x


def blocks_of(points_m: Floats) -> Ints:
    """Return each point's block of the floor, in a grid whose lines are quantiles of x and y."""
    shares = np.arange(1, _BLOCKS) / _BLOCKS
    places_m = np.unique(points_m[:, :2], axis=0)
    lines_m = np.quantile(places_m, shares, axis=0)
    column = np.searchsorted(lines_m[:, 0], points_m[:, 0])
    row = np.searchsorted(lines_m[:, 1], points_m[:, 1])
    return row * _BLOCKS + column


def inseparable(design: Floats) -> list[list[int]]:
    """Return the groups of coefficients that can compensate for each other on every link.

    A coefficient on which no link depends is a group of its own.
    """
    from scipy.sparse.csgraph import connected_components

    # The projection onto the changes of the coefficients that change no link's loss.
    unseen = np.eye(design.shape[1]) - np.linalg.pinv(design, rtol=_ROUNDING) @ design
    tied = np.abs(unseen) > math.sqrt(_ROUNDING)
    _, group_of = connected_components(tied, directed=False)
    groups = np.unique(group_of[tied.diagonal()])
    return [np.flatnonzero(group_of == group).tolist() for group in groups]
