"""The code in docs/recipes.md, on longer files than the page shows."""

from collections import Counter

import pytest

import arena
from tests.support import ROOT
from tests.test_docs import examples

BLOCKS = examples(ROOT / "docs" / "recipes.md")
FILES = ROOT / "tests" / "data" / "files"


@pytest.mark.parametrize(
    ("name", "wins", "ties", "voters"),
    [
        ("doubles.csv", {"elm & oak": 2, "ash & fir": 1}, 0, 0),
        ("two-games-list.jsonl", {"oak": 5, "base": 6, "elm": 1}, 2, 0),
        ("qualtrics-best-worst.csv", {"Oak": 9, "Elm": 6, "Ash": 3}, 0, 3),
        ("raters.csv", {"oak": 2, "elm": 1}, 1, 2),
    ],
)
def test_each_recipe_reads_its_file(name, wins, ties, voters, tmp_path, monkeypatch):
    monkeypatch.chdir(FILES)
    (recipe,) = (code for _, _, code in BLOCKS if f'("{name}"' in code)
    exec("import polars as pl\n" + recipe, names := {})
    names["votes"].write_csv(tmp_path / "votes.csv")
    graph = arena.load(tmp_path / "votes.csv")
    won = Counter(
        v.item_a if v.outcome == "a" else v.item_b for v in graph.records if v.outcome != "tie"
    )
    assert (won, graph.ties.sum(), graph.records.voter_count) == (wins, ties, voters)
