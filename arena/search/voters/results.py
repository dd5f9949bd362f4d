# FORWARD
from arena.search.voters.attacks import attacked_graph, described, pairwise_edits  # noqa
