"""The values and base classes that every other layer shares.

Start with `graph` (votes, counted by pair), `records` (the same votes one by one), `moves` (edits
to them) and `ranking`. The base classes of agents are in `ranker`, `goals`, `adversary`,
`defence` and `crowd`.
"""
