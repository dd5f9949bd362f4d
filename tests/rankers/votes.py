"""Votes with records that several tests of the rankers share."""

import numpy as np
import polars as pl

from arena import ComparisonGraph, Records
from arena.model.items import Items
from arena.model.storage import Ballots, Rows, ones
from tests.support import data_file

STYLES = ("words", "headers", "lists", "bold")


def llmfao(controls=()):
    """llmfao-style.csv, built without Arena's reader."""
    table = pl.read_csv(data_file("llmfao-style.csv"))
    records = Records.from_columns(
        table["left"],
        table["right"],
        table["winner"].replace({"left": "a", "right": "b"}),
        voter=table["worker"],
        controls={name: (table[f"{name}_left"], table[f"{name}_right"]) for name in controls},
    )
    return ComparisonGraph.from_records(records)


def styled(size, votes, effects, seed, *, ties=0.0, voters=None):
    """Votes that follow the model with controls. Better items tend to have more of each."""
    rng, truth = np.random.default_rng(seed), np.linspace(1, -1, size)
    first = rng.integers(size, size=votes)
    second = (first + rng.integers(1, size, votes)) % size
    left, right = (
        rng.lognormal(truth[s, None] / 2, 1, (votes, len(effects))) for s in (first, second)
    )
    controls = (left - right) / (left + right)
    chance = 1 / (1 + np.exp(truth[second] - truth[first] - controls @ effects))
    draw, tied = rng.random(votes), 2 * ties * chance * (1 - chance)
    outcome = ((draw < chance - tied) * 1 - (draw > chance + tied)).astype(np.int8)
    voter = None if voters is None else rng.permutation(votes) % voters
    rows = Rows(first, second, outcome, ones(votes), voter, controls=controls)
    names = tuple(f"x{at}" for at in range(len(effects)))
    records = Records(Items.of(range(size)), rows, None, Items.of(range(voters or 0)), names)
    return ComparisonGraph.from_records(records)


def ballots(truth, voters, seed, shown=None):
    """Plackett-Luce ballots, each on ``shown`` items. Every pair then follows Bradley-Terry."""
    rng, shown = np.random.default_rng(seed), shown or len(truth)
    seen = rng.permuted(np.tile(np.arange(len(truth)), (voters, 1)), axis=1)[:, :shown]
    place = np.argsort(np.argsort(-truth[seen] - rng.gumbel(size=seen.shape)))
    stored = Ballots.of(np.full(voters, shown), seen.ravel(), place.ravel(), np.ones(voters, int))
    return ComparisonGraph.from_records(Records(Items.of(range(len(truth))), Rows.empty(), stored))
