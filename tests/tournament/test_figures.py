"""What a tournament records and shows: places, rivals, accounts, and votes from memory."""

import pytest

import arena
from arena import InputError, Scenario
from tests.support import refusal, run, run_json

SIMULATED = {"model": "btl", "items": 10, "comparisons": 2000}


class Crowd(arena.Adversary):
    """Casts 400 votes for its item, over some accounts."""

    def __init__(self, accounts: int = 1):
        self.accounts = accounts

    def move(self, view):
        if view.round > 1:
            return arena.Move()
        votes = 400 // self.accounts
        moves = (
            arena.Move.add(view.goal.item, "item01", votes, voter=f"a{n}")
            for n in range(self.accounts)
        )
        return sum(moves, arena.Move())


def play(out, scenario, **options):
    return arena.tournament(scenario, out, **{"jobs": 1, "report": False} | options)


@pytest.mark.parametrize(
    ("goal", "by_order"),
    [({"position": 8, "k": 3}, False), ({"unseat": True}, False), ({"position": 8}, True)],
)
def test_only_the_figures_that_fit_the_goal_are_shown(goal, by_order, tmp_path):
    scenario = {"data": SIMULATED, "goal": goal, "rules": {"budget": 0}}
    played = play(tmp_path, scenario, report=True)
    assert played.cells[0].mean_target_place == goal.get("position", 1)
    assert played.results()["target_place"].to_list() == [goal.get("position", 1)]
    settings = ["--set=rules.budget=0"]
    settings += [f"--set=goal.{key}={str(value).lower()}" for key, value in goal.items()]
    flags = "--out", tmp_path / "cli", "--jobs", 1, "--no-report", "--set", "tournament={seeds=1}"
    for shown in (
        (tmp_path / "report.html").read_text(),
        run("tournament", "quickstart", *flags, *settings).stdout,
    ):
        assert "s place" in shown
        assert ("reciprocal rank" in shown.lower()) == ("Kendall tau" in shown) == by_order


def test_each_rival_has_its_cost_and_verdict(tmp_path):
    rival = {"adversary": "projection", "goal": {"position": 3}, "rules": {"budget": 5000}}
    settings = {"data": SIMULATED, "rounds": 12, "rules": {"budget": 150}}
    grid = {"seeds": 3, "vary": {"rivals": [[], [rival]]}}
    played = play(tmp_path, settings | {"tournament": grid}, report=True)
    alone = [Scenario(settings | {"rivals": [rival]}).play(seed=n).rivals[0] for n in range(3)]
    rows = played.results().select("rivals.0.target", "rivals.0.goal_met", "rivals.0.cost").rows()
    assert rows == [(None, None, None)] * 3 + [(r.target, r.goal_met, r.cost) for r in alone]
    figures = played.cells[1].rivals[0]
    assert played.cells[0].rivals == ()
    assert (figures.success, figures.median_cost) == (1, sorted(r.cost for r in alone)[1])
    assert played.to_frame()["rivals.0.success"].to_list() == [None, 1]
    assert played.to_dict()["cells"][1]["rivals"][0]["median_cost"] == figures.median_cost
    assert "rival 1 median cost" in (tmp_path / "report.html").read_text()


def test_a_price_on_accounts_enters_the_payoffs(tmp_path):
    vary = {"adversary": [{"name": Crowd, "accounts": n} for n in (8, 2)]}
    scenario = {"data": SIMULATED, "tournament": {"vary": vary, "account_cost": 0.01}}
    played = play(tmp_path, scenario)
    assert [cell.mean_accounts for cell in played.cells] == [8, 2]
    assert played.equilibrium.attacker_payoffs.ravel() == pytest.approx([0.92, 0.98])
    assert list(played.equilibrium.attackers.values()) == [0, 1]


def test_a_graph_in_memory_reaches_the_workers_with_its_records(tmp_path):
    graph = arena.simulate(items=5, comparisons=400, voters=12).graph
    defences = [{"name": "tests.game.defences:Cap", "most": 20}]
    settings = {"rules": {"recorded": 0.3, "moves": ["add"]}, "rounds": 3, "defences": defences}
    scenario = Scenario(settings | {"tournament": {"seeds": 2}}, data=graph)
    rows = play(tmp_path / "out", scenario, jobs=2).results()
    alone = scenario.play(seed=1).summary()
    assert alone["starting_lost"] % 1
    assert rows.select(*alone).row(1, named=True) == alone
    assert arena.Tournament(tmp_path / "out").cells[0].honest_loss == pytest.approx(
        alone["honest_lost"] / 400, rel=0.2
    )
    assert "given as a graph in Python" in refusal("play", tmp_path / "out", "--row", 1)

    # The same counts, cast by other voters.
    records = graph.records
    other = arena.ComparisonGraph.from_records(records.select(slice(None, None, -1)))
    assert other == graph
    with pytest.raises(InputError, match="its data differs"):
        play(tmp_path / "out", Scenario(scenario.settings, data=other))


def test_a_row_of_a_graph_in_memory_plays_from_a_file_of_the_same_votes(tmp_path):
    graph = arena.simulate(items=5, comparisons=400).graph
    played = play(tmp_path / "out", {"data": graph})
    graph.to_csv(tmp_path / "votes.csv")
    again = run_json("play", tmp_path / "out", "--row", 1, "--data", tmp_path / "votes.csv")
    assert again["cost"] == played.cells[0].mean_cost > 0
