"""The scenarios behind docs/experiments.md, and the causes that it gives for each difference."""

import json
import re

import pytest
from scipy.stats import kendalltau

import arena
from tests.paper.cases import SETTINGS, game
from tests.support import MEATH, ROOT, data_file

PAGE = (ROOT / "docs" / "experiments.md").read_text(encoding="utf-8")
PAPERS_ATTACKS = ("admm", "reversible", "irreversible")


def played(name, out, data=None, vary=None):
    """A bundled scenario's rows, by adversary, ranker and knowledge setting."""
    settings = arena.Scenario(name, changes={"data.path": str(data)} if data else {}).settings
    settings["tournament"]["seeds"] = min(settings["tournament"].get("seeds", 1), 2)
    settings["tournament"]["vary"] |= vary or {}
    finished = arena.tournament(settings, out, jobs=1, report=False)
    assert not finished.errors
    names, cells = {knowledge: name for name, knowledge in SETTINGS.items()}, {}
    for row in finished.results().iter_rows(named=True):
        setting = names[arena.Knowledge(**json.loads(row["knowledge"]))]
        cells.setdefault((row["adversary"], row["ranker"], setting), []).append(row)
    return cells


def figures(rows, field):
    values = [f"{row[field]:.2f}" for row in rows]
    return values[0] if len(set(values)) == 1 else " ".join(values)


@pytest.mark.parametrize(
    ("name", "file", "heading"), [("paper-meath", MEATH, "Meath"), ("paper-age", "age.csv", "Age")]
)
def test_the_page_gives_the_scenarios_figures(name, file, heading, tmp_path):
    # `cheapest` is slow. Its further targets are played only with complete data, since the page
    # says that it wins those, and only once, since it has no use for the feedback there.
    pairs = arena.Scenario(name).settings["tournament"]["vary"]["adversary,ranker"]
    quick, slow = ({"adversary,ranker": part} for part in (pairs[:5], pairs[5:]))
    cells = played(name, tmp_path / "quick", data_file(file), quick)
    cells |= played(name, tmp_path / "second", data_file(file), slow | {"goal.position": [2]})
    cells |= played(name, tmp_path / "complete", data_file(file), slow | {"knowledge": [{}]})
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    table = [line.split(" | ") for line in section.splitlines() if line.startswith("| `")]
    printed = {(row[0].strip("|` "), row[1]): (row[3], *row[5:]) for row in table if len(row) == 7}
    assert len(cells) == 7 * 4
    for (adversary, ranker, setting), rows in cells.items():
        if adversary in PAPERS_ATTACKS:
            measured = figures(rows, "reciprocal_rank"), figures(rows, "kendall_tau")
            assert printed[adversary, setting] == (*measured, f"{rows[0]['ipco_steps']:,} |")
        elif adversary == "projection" or setting.startswith("complete"):
            assert all(row["goal_met"] for row in rows)
        if adversary == "cheapest" and setting == "complete, order":
            assert rows[0]["cost"] == cells[adversary, ranker, "complete, scores"][0]["cost"]


def test_the_simulation_pits_each_attack_against_baselines_with_its_steps(tmp_path):
    cells = played("paper-simulation", tmp_path)
    assert len(cells) == (3 * 4 + 4) * 4
    for (adversary, ranker, setting), rows in cells.items():
        if adversary.startswith("{"):
            matched = cells[json.loads(adversary)["match"], ranker, setting]
            for baseline, attack in zip(rows, matched, strict=True):
                assert baseline["target"] == attack["target"]
                assert baseline["ipco_steps"] <= attack["ipco_steps"]
        elif adversary != "irreversible" and setting.startswith("complete"):
            assert all(row["goal_met"] for row in rows)


def trials(attack, ranker):
    for seed in range(50):
        yield game(arena.simulate("paper", seed=seed).graph, attack, ranker, seed=seed)


def test_admm_loses_simulated_trials_only_by_rounding():
    attack, lost = arena.ADMM(), 0
    for trial in trials(attack, "hodge"):
        view = trial.view()
        assert view.goal.met(view.ranker.rank(attack.unrounded(view)))
        lost += not trial.play().goal_met
    assert lost == 2


def test_irreversible_wins_where_the_leader_holds_over_half_of_the_score():
    results = [trial.play() for trial in trials(arena.Irreversible(), "rank-centrality")]
    assert sum(one.goal_met == (one.start_ranking.scores.max() > 0.5) for one in results) == 49


@pytest.fixture(scope="module")
def meath():
    return arena.load(data_file(MEATH), distinct_ballots=True)


def test_the_papers_tau_on_meath_is_that_of_lists_of_candidate_numbers(meath):
    header = data_file(MEATH).read_text(encoding="utf-8")
    numbers = {name: int(at) for at, name in re.findall(r"ALTERNATIVE NAME (\d+): (.*)", header)}
    taus = []
    for place in (2, 3, 4, 5):
        result = game(meath, arena.Irreversible(), "rank-centrality", place).play()
        lists = (map(numbers.get, order) for order in (result.target_order, result.ranking.order))
        taus.append(round(kendalltau(*map(list, lists)).statistic, 2))
    assert taus == [0.91, 0.91, 0.56, 0.91]


@pytest.mark.parametrize("place", [2, 3, 4, 5])
def test_irreversible_does_better_without_its_estimate_of_hidden_votes(meath, place):
    ranker, knowledge = arena.RankCentrality(), SETTINGS["hidden, scores"]
    trial = game(meath, arena.Irreversible(), ranker, place, knowledge=knowledge)
    view = trial.view()
    blind = arena.Game(view.graph, arena.Irreversible(), ranker, view.goal, rounds=1).play().attack
    assert ranker.rank(meath.apply(blind)).place(view.goal.item) == 4
    assert trial.play().ranking.place(view.goal.item) >= 9
