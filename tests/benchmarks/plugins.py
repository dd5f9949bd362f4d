"""Rankers written as a researcher would write them: plain loops, and no balance condition."""

import math
from statistics import NormalDist

import numpy as np

NORMAL = NormalDist()


def trueskill(graph, beta=25 / 6):
    """TrueSkill (Herbrich, Minka and Graepel, 2006) for two players, with ties left out."""
    mean, variance = dict.fromkeys(graph.items, 25.0), dict.fromkeys(graph.items, (25 / 3) ** 2)
    for winner, loser, _ in decisive_votes(graph):
        spread = math.sqrt(2 * beta**2 + variance[winner] + variance[loser])
        lead = (mean[winner] - mean[loser]) / spread
        pull = NORMAL.pdf(lead) / max(NORMAL.cdf(lead), 1e-12)
        for item, sign in ((winner, 1), (loser, -1)):
            mean[item] += sign * variance[item] / spread * pull
            variance[item] *= 1 - variance[item] / spread**2 * pull * (pull + lead)
    return mean


def decisive_votes(graph):
    for vote in graph.with_records().records:
        if vote.outcome == "a":
            yield vote.item_a, vote.item_b, vote.voter
        elif vote.outcome == "b":
            yield vote.item_b, vote.item_a, vote.voter


def crowd_bt(graph, steps=50):
    """Crowd-BT (Chen and others, 2013) by EM: each voter reports the truth with its own chance."""
    records, size = graph.with_records().records, len(graph.items)
    decided = records.outcome != 0
    winner = np.where(records.outcome > 0, records.first, records.second)[decided]
    loser = np.where(records.outcome > 0, records.second, records.first)[decided]
    count = records.count[decided]
    voter = np.zeros(len(count), int) if records.voter is None else records.voter[decided] + 1
    strength, quality = np.ones(size), np.full(voter.max() + 1, 0.9)
    for _ in range(steps):
        both = strength[winner] + strength[loser]
        right, wrong = quality[voter] * strength[winner], (1 - quality[voter]) * strength[loser]
        truthful = count * right / (right + wrong)
        quality = (np.bincount(voter, truthful) + 9) / (np.bincount(voter, count) + 10)
        wins = np.bincount(winner, truthful, size) + np.bincount(loser, count - truthful, size)
        met = np.bincount(winner, count / both, size) + np.bincount(loser, count / both, size)
        strength = (wins + 0.5) / (met + 1 / (strength + 1))
    return np.log(strength)
