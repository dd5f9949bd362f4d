"""The honest side of a game: the votes that arrive, and who sees which."""
