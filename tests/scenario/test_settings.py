import pickle

import pytest

import arena
from arena import InputError, Scenario
from arena.scenario.settings import bundled, parsed_changes

VOTES = "winner,loser,count\n007,1.50,6\n1.50,007,4\n1.50,C,6\nC,1.50,4\n"


def quickstart(*assignments):
    return Scenario("quickstart", changes=parsed_changes(assignments))


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("ruels.budget=5", "unknown key 'ruels'. Did you mean 'rules'"),
        ("rules.bugdet=5", r"\[rules\]: unknown key 'bugdet'. Did you mean 'budget'"),
        ("rules.budget=-1", r"\[rules\]: budget must be a whole number"),
        ("rules.budget=2.5", "budget must be a whole number"),
        ("rules.moves=add,flop", "Did you mean 'flip'"),
        ("adversary.name=projectoin", r"\[adversary\]: unknown adversary .* 'projection'"),
        ('ranker={name="copeland",steps=5}', "copeland: unknown key 'steps'; it takes no options"),
        ("ranker.rigde=1", "hodge: unknown key 'rigde'. Did you mean 'ridge'"),
        ("ranker.ridge=lots", "ridge must be a number"),
        ("ranker.ridge=nan", "ridge must be a number"),
        ("defences=quarantin", r"\[\[defences\]\]: .* Did you mean 'quarantine'"),
        ("defences.0.name=blur", "there are 0"),
        ("knowledge.visible=2", r"\[knowledge\]: visible must be a number from 0 to 1"),
        ("knowledge.total=no", "total must be true or false"),
        ("data.itmes=3", r"\[data\]: .* Did you mean 'items'"),
        ("data.items=1", r"\[data\]: items must be"),
        ("data.path=absent.csv", "there is no file .*absent.csv"),
        ("goal.position=11", r"\[goal\]: position must be a whole number from 1 to 10"),
        ("goal.winner=item5", "Did you mean 'item05'"),
        ("goal.winer=item05", "Did you mean 'winner'"),
        ("goal={position=2, winner='item03'}", "not both"),
        ("goal=3", "goal must be a table"),
        ("seed=-1", "seed must be"),
        ("rounds=0", "rounds must be"),
        ("version=2", "has version 2"),
    ],
)
def test_a_wrong_setting_names_the_file_the_key_and_the_mend(assignment, message):
    with pytest.raises(InputError, match=f"^quickstart: .*{message}"):
        quickstart(assignment).game()


@pytest.mark.parametrize(
    ("assignments", "text"),
    [
        (["goal.winner=item07"], "make item07 the winner"),
        (["goal.k=2", "goal.winner=item07"], "put item07 in the top 2"),
        (["goal.k=3"], "put item05 in the top 3"),
        (["goal.item=item09", "goal.k=2"], "put item09 in the top 2"),
        (["goal.order=[3, 'item01']"], "start the ranking item03 > item01"),
        (["goal.unseat=true"], "unseat item01"),
        (["goal={name='top-k', position=4, k=2}"], "put item04 in the top 2"),
    ],
)
def test_each_goal_can_be_written(assignments, text):
    assert quickstart(*assignments).game().settings["goal"]["text"] == text


def test_values_are_read_as_toml_json_or_text():
    scenario = quickstart(
        'adversary={"name": "naive", "steps": 7}',
        "defences=['blur', {name='rate-limit', pair=3}]",
        "defences.1.pair=4",
        "rules.budget=none",
    )
    settings = scenario.game().settings
    assert settings["adversary"]["steps"] == 7
    assert settings["defences"][1]["pair"] == 4
    assert settings["rules"]["budget"] is None


@pytest.mark.parametrize("name", ["007", "1.50"])
def test_a_name_that_looks_like_a_number_stays_text(name, tmp_path):
    (tmp_path / "votes.csv").write_text(VOTES)
    changes = parsed_changes([f"goal.winner={name}"])
    assert (
        Scenario("quickstart", data=tmp_path / "votes.csv", changes=changes).play().target == name
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scenario_survives_a_byte_order_mark_and_crlf(encoding, tmp_path):
    text = bundled()["quickstart"].read_text().replace("\n", "\r\n")
    (tmp_path / "saved.toml").write_bytes(text.encode(encoding))
    assert Scenario(tmp_path / "saved.toml").settings == Scenario("quickstart").settings


def test_broken_toml_names_its_line(tmp_path):
    (tmp_path / "broken.toml").write_text("version = 1\nseed = = 3\n")
    with pytest.raises(InputError, match=r"broken\.toml: .*line 2"):
        Scenario(tmp_path / "broken.toml")
    with pytest.raises(InputError, match="Did you mean 'quickstart'"):
        Scenario("quikstart")


def test_data_are_found_beside_the_file_and_read_as_the_table_says(tmp_path, monkeypatch):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "votes.csv").write_text("x,y\nA,B\nA,B\nB,A\nA,A\n")
    (tmp_path / "inner" / "game.toml").write_text(
        '[data]\npath = "votes.csv"\ncolumns = { winner = "y", loser = "x" }\n'
    )
    monkeypatch.chdir(tmp_path)
    result = Scenario("inner/game.toml").play()
    assert result.start == arena.ComparisonGraph.from_pairs([("B", "A", 2), ("A", "B")])
    assert "line 5" in result.warnings[0]


def test_the_seed_fixes_the_simulated_votes():
    scenario = Scenario("quickstart")
    assert scenario.game().start == arena.simulate(seed=7).graph != scenario.game(seed=8).start
    assert scenario.with_changes({"data.seed": 7}).game(seed=8).start == scenario.game().start


def test_a_quoted_version_is_told_to_be_a_number(tmp_path):
    (tmp_path / "quoted-version.toml").write_text('version = "1"\nseed = "7"\n')
    with pytest.raises(InputError, match="version must be a whole number without quotes"):
        Scenario(tmp_path / "quoted-version.toml")


def test_a_rival_has_the_games_rules_but_for_its_own():
    changes = [
        "rivals.0.goal.winner=item05",
        "rivals.0.adversary=naive",
        "rivals.0.rules.budget=none",
    ]
    (rival,) = Scenario("arms-race", changes=parsed_changes(changes)).game().settings["rivals"]
    assert (rival["adversary"]["name"], rival["goal"]["target"]) == ("naive", "item05")
    assert [rival["rules"][key] for key in ("moves", "per_round", "budget")] == [["add"], 20, None]
    with pytest.raises(InputError, match=r"rival 1: \[rules\]: unknown key 'bugdet'"):
        Scenario("arms-race", changes={"rivals.0.rules.bugdet": 5}).game()
    with pytest.raises(InputError, match="Did you mean 'goal'"):
        Scenario("arms-race", changes={"rivals.0.gaol": {}})


def test_a_scenario_takes_a_graph_from_memory():
    graph, other = (arena.simulate(items=6, seed=seed, voters=20).graph for seed in (1, 2))
    scenario = Scenario("quickstart", data=graph)
    assert scenario.with_changes({"data": other}).play().start == other
    for same in (scenario, Scenario({"data": graph}), pickle.loads(pickle.dumps(scenario))):
        assert same.play().start.records == graph.records
    with pytest.raises(InputError, match="given as a graph in Python"):
        Scenario(scenario.settings).game()


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({}, False),
        ({"defences": ["quarantine"], "rules.arrivals": 5}, False),
        ({"ranker": "elo"}, True),
        ({"rules.recorded": 0.5}, True),
        ({"defences": ["voter-cap"]}, True),
        ({"adversary": "tests.game.agents:Stuffer"}, True),
    ],
)
def test_a_scenario_keeps_records_only_if_something_may_use_them(changes, kept, tmp_path):
    (tmp_path / "votes.csv").write_text("voter,winner,loser\n" + "p,A,B\nq,B,A\nr,A,B\n" * 2)
    scenario = Scenario({"data": {"path": tmp_path / "votes.csv"}}, changes=changes)
    assert scenario.game().start.has_records == kept
