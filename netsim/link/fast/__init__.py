"""Fast paths, which compute the same numbers as the link's reference implementation.

Each one covers a special case and is tested against the reference. `choosing.py` selects them. Add
new physics to the reference first, and make the fast paths decline the cases that use it.
"""
