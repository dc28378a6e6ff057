"""Which link model carries a slot. A run and its replay must choose alike."""

import dataclasses

from netsim.link import LinkModel
from netsim.link.active import Choices
from netsim.link.config import part_of


class LinkChooser:
    """Gives the `model` itself, unless that averages over random pilots and sensors picked theirs.

    Who collides then depends on the very pilots, so the exact model takes its place.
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
