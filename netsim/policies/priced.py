from netsim.params import Params, whole


class Priced(Params):
    active: int | None = whole(None)

    def __call__(self, state): ...


class ProportionalFair(Priced):
    pass
