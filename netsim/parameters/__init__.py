"""The settings of a scenario's parts: how they are declared, checked, changed and stored.

Use the names here to declare the settings of a part of your own, such as a combiner or a traffic
model. `--set` and `--vary` can then change those settings, and check their values.
"""

from netsim.parameters.fields import Params, choice, flag, positive, real, whole

__all__ = ["Params", "choice", "flag", "positive", "real", "whole"]
