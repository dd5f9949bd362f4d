"""What each defence costs either side: ``python -m tests.benchmarks.study_defences [FILE]...``."""

import sys

import numpy as np

import arena
from tests.benchmarks.games import DARK, fifth_place
from tests.support import data_file

FILES = "tonemapping.csv", "age.csv", "llmfao.csv", "wikisurvey-votes.csv"
BLURS = {"noise": 0.2}, {"delay": 3}, {"top": 3}


class ByPairs(arena.Defence):
    """Weighs a voter by the pairs that it met, and never by its verdicts.

    It weighs less while it has under 10 votes, and if it met an item far more often than others do.
    """

    uses_records = False

    def prepare(self, board):
        return self.weights(board.votes)

    def review(self, votes, board):
        return self.weights(board.votes + votes) if len(votes) else None

    def weights(self, votes):
        votes = votes[votes.voter >= 0]
        voters, row, cast = np.unique(votes.voter, return_inverse=True, return_counts=True)
        met = np.zeros((len(voters), len(votes.items)))
        np.add.at(met, (np.tile(row, 2), np.append(votes.first, votes.second)), 1)
        expected = cast[:, None] * met.sum(axis=0) / len(votes)
        allowed = expected + 4 * np.sqrt(expected) + 2
        breadth = np.minimum((allowed / np.maximum(met, 1)).min(axis=1), 1)
        return arena.Decision(weights=(voters, np.minimum(cast / 10, 1) * breadth))


def against_evasive(name):
    """Every row of `defend`, and what the robust rankers make the cheapest added votes cost."""
    graph = arena.load(data_file(name))
    advice = arena.defend(graph, defences=[ByPairs], jobs=1)
    print(f"\n{name}; within chance: {advice.within_chance}\n")
    columns = advice._as_text()
    for row in zip(*columns.values(), strict=True):
        print(f"| {' | '.join(row)} |", flush=True)
    for ranker in ("hodge", "huber-hodge", "trimmed-hodge"):
        scenario = {"adversary": "evasive", "ranker": ranker, "goal": {"position": 2}}
        result = arena.Scenario(scenario, data=graph).play()
        print(f"| {ranker} | {result.cost if result.goal_met else 'none found'} |", flush=True)


def on_recorded_traffic(graph, adversary, defences):
    """The last 30% of a file arrives over 20 rounds."""
    options = {"rules": arena.Rules(recorded=0.3, moves="add"), "defences": defences}
    return arena.Game(graph, adversary, "bradley-terry", arena.Unseat(), **options).play()


def in_the_dark(defences, seeds=21):
    """The median cost of the better attack, seeing a fifth of the votes and only the order."""
    options = {"rules": arena.Rules(budget=3000), "knowledge": DARK, "rounds": 60}

    def cost(adversary, seed):
        result = fifth_place(adversary(), "hodge", seed, defences=defences, **options).play()
        return result.cost if result.goal_met else np.inf

    attacks = arena.Cheapest, arena.Projection, arena.Adaptive
    return min(np.median([cost(attack, seed) for seed in range(seeds)]) for attack in attacks)


def main(names):
    for name in names or FILES:
        against_evasive(name)
    if not names:
        undefended = in_the_dark([])
        for options in BLURS:
            print(f"blur {options}: {in_the_dark([arena.Blur(**options)]) / undefended:.2f} times")


if __name__ == "__main__":
    main(sys.argv[1:])
