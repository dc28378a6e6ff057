"""The link models, which compute the statistics of the channel estimates."""

from typing import ClassVar

from netsim.link.active import ActiveSet
from netsim.link.estimation import Estimator
from netsim.link.models.general import general
from netsim.link.models.large_tau import PaperStatistics, RefinedStatistics
from netsim.link.statistics import Statistics
from netsim.parameters.parts import Part


class Model(Part):
    """The base class of link models, which compute the `Statistics` of the channel estimates.

    A plain function with the signature of `__call__` also works as `link.model`.

    Example:
        >>> def perfect_estimates(active, estimator):
        ...     return Statistics(active, gamma=active.gains)
        >>> scenario = netsim.load_scenario("site_files")
        >>> perfect = netsim.evaluate_link(scenario.with_values({"link.model": perfect_estimates}))
        >>> bool(perfect["rate"].mean() > netsim.evaluate_link(scenario)["rate"].mean())
        True
    """

    general: ClassVar[bool] = True
    """True if it uses the scenario's channel, pilots and estimator, and not the paper's."""
    draws_slots: ClassVar[bool] = False
    """Whether each slot's channels and noise are drawn, through `Statistics.estimates`."""

    def __call__(self, active: ActiveSet, estimator: Estimator) -> Statistics:
        """Return the statistics that `estimator` gives when the `active` sensors send pilots."""
        return self._delegate(active, estimator)


class Asymptotic(Model):
    """The paper's Theorems 1 and 2, which are limits for many random pilot symbols.

    Theorem 2 omits part of the interference, so this model overstates the rate of large active
    sets.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(2), np.array([[1e-10, 1e-8]]))
        >>> (Asymptotic()(active, Lmmse()).gamma / active.gains).round(3)
        array([[0.65 , 0.995]])
    """

    general = False

    def __call__(self, active: ActiveSet, estimator: Estimator) -> Statistics:
        return PaperStatistics(active)


class Refined(Asymptotic):
    """The limits of `Asymptotic`, with the interference that Theorem 2 omits added back.

    That interference is taken as its mean over random pilots.

    Example:
        >>> crowd = ActiveSet(netsim.Radio(), np.arange(200), np.full((4, 200), 1e-8))
        >>> for model in (Asymptotic(), Refined()):
        ...     print(model(crowd, Lmmse()).moments.terms(None).sinr(np.ones(200))[0].round(4))
        0.1962
        0.0528
    """

    def __call__(self, active: ActiveSet, estimator: Estimator) -> Statistics:
        return RefinedStatistics(active)


class Exact(Model):
    """The exact statistics for the pilots that are sent, for any channel and linear estimator.

    Example:
        >>> pair = ActiveSet(
        ...     netsim.Radio(), np.arange(2), np.ones((1, 2)), pilot_index=np.array([0, 0])
        ... )
        >>> Exact()(pair, Lmmse()).gamma.round(3)  # two equal sensors on one pilot
        array([[0.5, 0.5]])
    """

    def __call__(self, active: ActiveSet, estimator: Estimator) -> Statistics:
        # This import is local because the fast paths themselves import from this package.
        from netsim.link.fast.choosing import fast_statistics

        return fast_statistics(active, estimator) or general(active, estimator)


class Fading(Exact):
    """A Monte Carlo model, in which each slot draws its own channels and noise.

    The APs estimate the drawn channels, and then beam and combine with those estimates.

    Example:
        >>> scenario = netsim.load_scenario("site_files").with_values({"link.model": Fading()})
        >>> bool(netsim.evaluate_link(scenario, draws=20)["rate_error"].min() > 0)
        True
    """

    draws_slots = True


NAMED = {"asymptotic": Asymptotic, "refined": Refined, "exact": Exact, "fading": Fading}
