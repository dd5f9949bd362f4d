"""The values and base classes that every other layer shares.

Start with `graph`, which joins `counts` (votes by pair) and `records` (the same votes one by one).
Then see `moves` (edits to them) and `ranking`. The base classes of agents are in `ranker`, `goals`,
`adversary`, `defence` and `crowd`.
"""
