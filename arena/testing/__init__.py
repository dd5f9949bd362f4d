"""Check your own agents, and property-test your own theorems.

The checks need nothing beyond Arena. The strategies need Hypothesis, the extra ``testing``.
"""

from arena.testing.conformance import ConformanceError
from arena.testing.game_checks import check_adversary, check_crowd, check_defence
from arena.testing.goal_checks import check_goal
from arena.testing.ranker_checks import check_ranker
from arena.testing.strategies import goals, graphs, knowledge, scores

__all__ = [
    "ConformanceError",
    "check_adversary",
    "check_crowd",
    "check_defence",
    "check_goal",
    "check_ranker",
    "goals",
    "graphs",
    "knowledge",
    "scores",
]
