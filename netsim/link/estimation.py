"""Step 3 of the link: how an AP estimates the channels from the pilots that it receives."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

from netsim.link.algebra import hermitian_inverse
from netsim.parameters.parts import Part
from netsim.parameters.shortcuts import holds


class Observation(NamedTuple):
    """The statistics from which an `Estimator` computes its matrices.

    They describe a channel g and the received pilot signal y, which is divided by √Ep. The last two
    axes of each array form a matrix, and the axes before them broadcast over the links. g has n
    entries, where n is N, or 1 if all antennas fade independently and identically. y has m entries,
    where m is n for orthogonal pilots, and otherwise n for each dimension that the pilots span.

    Attributes:
        cross: The cross-covariance E[g·yᴴ], n × m.
        covariance: The covariance E[y·yᴴ], m × m.
        despread: The matrix that correlates y with the sensor's own pilot, n × m.

    Example:
        >>> Lmmse()(Observation(np.array([[3.0]]), np.array([[4.0]]), np.eye(1))).tolist()
        [[0.75]]
    """

    cross: np.ndarray
    covariance: np.ndarray
    despread: np.ndarray


class Estimator(Part):
    """The base class of linear channel estimators, ĝ = W·y.

    A plain function with the signature of `__call__` also works as `link.estimator`.

    Example:
        >>> def halved(seen):
        ...     return seen.despread / 2
        >>> netsim.check(halved)
        'halved works as link.estimator on ...'
    """

    is_lmmse: ClassVar[bool] = False
    """Whether this is the LMMSE estimator, which most closed forms assume.

    A subclass that overrides `__call__` must set this again.
    """

    def __call__(self, seen: Observation) -> Any:
        """Return the matrices W of ĝ = W·y, in a shape that broadcasts to `seen.cross`."""
        return self._delegate(seen)


class Lmmse(Estimator):
    """The linear minimum mean squared error estimator, W = E[g·yᴴ]·E[y·yᴴ]⁻¹: the paper's (4).

    Example:
        >>> Lmmse()(Observation(np.array([[1.0]]), np.array([[5.0]]), np.eye(1))).tolist()
        [[0.2]]
    """

    is_lmmse = True

    def __call__(self, seen: Observation) -> Any:
        if seen.covariance.shape[-1] == 1:
            return seen.cross / seen.covariance
        return seen.cross @ hermitian_inverse(seen.covariance)


class LeastSquares(Estimator):
    """The least-squares estimator, which is the despread pilot and needs no channel statistics.

    Example:
        >>> LeastSquares()(Observation(np.array([[1.0]]), np.array([[5.0]]), np.eye(1))).tolist()
        [[1.0]]
    """

    def __call__(self, seen: Observation) -> Any:
        return seen.despread


NAMED = {"lmmse": Lmmse, "ls": LeastSquares}


def is_lmmse(estimator: Estimator) -> bool:
    if type(estimator) is Lmmse:  # the usual case, without a search through the classes
        return True
    return estimator.is_lmmse and holds(estimator, "is_lmmse", "__call__")


def estimators(estimator: Estimator, seen: Observation, gains: np.ndarray) -> np.ndarray:
    """Return the validated matrices W, which are 0 on links without gain, as at a failed AP."""
    matrices = np.asarray(estimator(seen))
    if type(estimator) is Lmmse:
        return matrices
    due = seen.cross.shape
    sizes = zip(matrices.shape[::-1], due[::-1], strict=False)
    fits = 2 <= matrices.ndim <= len(due) and all(size in (1, whole) for size, whole in sizes)
    if not (fits and np.isfinite(matrices).all()):
        raise ValueError(f"link.estimator must give finite matrices of the shape {due}")
    return np.broadcast_to(matrices, due) * (gains > 0)[..., None, None]
