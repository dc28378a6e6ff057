"""The choice of the link model for a slot, which a run and its replay must make alike."""

import dataclasses

from netsim.link import LinkModel
from netsim.link.active import Choices
from netsim.link.config import part_of


class LinkChooser:
    """Returns the link model to use for a slot's choices of pilots and serving APs.

    That is normally `model`. If `model` averages over random pilots and the pilots were chosen, the
    exact model takes its place, since collisions then depend on the actual pilots.
    """

    def __init__(self, model: LinkModel, seed: int) -> None:
        self._model = model
        self._seed = seed
        self._exact: LinkModel | None = None

    def __call__(self, choices: Choices) -> LinkModel:
        model = self._model
        if choices.pilots is None or part_of(model.config, "model").general:
            return model
        if self._exact is None:
            config = dataclasses.replace(model.config, model="exact", planner=None)
            self._exact = LinkModel(config, model.conditions, None, self._seed)
        return self._exact
