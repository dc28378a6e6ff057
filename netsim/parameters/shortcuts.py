"""Checking that a part's shortcut, such as a closed form, still matches the part's code."""


def holds(part: object, shortcut: str, *definitions: str) -> bool:
    """Return whether the attribute `shortcut` was written for the part's current `definitions`.

    A closed form, a batched method or a flag describes the code of the class that states it. A
    subclass that replaces that code inherits the shortcut, which then describes something else.
    """
    return all(_depth(part, shortcut) <= _depth(part, name) for name in definitions)


def _depth(part: object, name: str) -> int:
    """Return the index in the method resolution order of the class that defines an attribute."""
    classes = type(part).__mro__
    for depth, kind in enumerate(classes):
        if name in vars(kind):
            return depth
    return len(classes)
