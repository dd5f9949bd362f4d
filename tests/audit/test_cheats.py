import attrs
import numpy as np
import pytest

import arena
from arena import ComparisonGraph, Records
from tests.audit.test_inspection import CROWD, END, ORDER, START, changed, flagged, rigged
from tests.benchmarks import cheats, study_inspect as study
from tests.support import data_file

RNG = np.random.default_rng


def with_columns(graph, **columns):
    rows = attrs.evolve(graph.records.rows, **columns)
    return ComparisonGraph.from_records(attrs.evolve(graph.records, rows=rows))


@pytest.mark.parametrize(
    ("name", "cheat"),
    [
        *((name, cheats.replayed) for name in ("age.csv", "llmfao.csv", "wikisurvey-votes.csv")),
        ("tonemapping.csv", cheats.replayed),
        ("wikisurvey-votes.csv", cheats.one_sided),
        ("llmfao.csv", cheats.steered),
        ("age.csv", cheats.rigged),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")  # The votes marked invalid stay in.
def test_the_honest_leader_of_a_real_file_comes_back(name, cheat):
    assert study.leader_restored(arena.load(data_file(name)), cheat, 1) == (1, 1)


def test_steering_accounts_are_named_with_the_item_that_they_lift():
    found = arena.inspect(cheats.steered(CROWD, RNG(0)))
    assert {(voter[:7], *rest) for voter, *rest in flagged(found)} == {
        ("planted", "steers", ORDER[1])
    }
    assert found.verdict.startswith(f"The leader changes from {ORDER[1]} to {ORDER[0]}")


@pytest.mark.parametrize("first_wins", [True, False])
def test_an_account_that_always_clicks_one_side_is_named(first_wins):
    pairs, won = cheats.drawn_pairs(CROWD, 20, RNG(0)), np.full(20, first_wins)
    found = arena.inspect(cheats.with_rows(CROWD, cheats.accounts(CROWD, 0, *pairs, won, RNG(0))))
    assert flagged(found) == [("planted 0", "one-sided", None)]
    assert found.voters[0].points == (20 if first_wins else 0)
    assert found.voters[0].leaning in ("favours", "buries")


@pytest.mark.parametrize("winner_first", [0.8, 1.0])
def test_a_side_that_everyone_prefers_is_nobodys_fault(winner_first):
    rows = CROWD.records.rows
    swap = (rows.outcome == -1) == (RNG(0).random(len(rows)) < winner_first)
    first, second = np.where(swap, (rows.second, rows.first), (rows.first, rows.second))
    outcome = np.where(swap, -rows.outcome, rows.outcome)
    found = arena.inspect(with_columns(CROWD, first=first, second=second, outcome=outcome))
    assert found.flagged_voters == 0


def test_under_fine_times_every_repeat_is_flagged_and_no_original():
    copies = CROWD.records.rows[RNG(0).integers(4000, size=30)]
    found = arena.inspect(cheats.with_rows(CROWD, copies))
    assert (found.repeats, found.removed, found.verdict[-17:]) == (30, 30, "30 repeated rows.")
    assert found.ranking_without.scores == pytest.approx(arena.BradleyTerry().scores(CROWD))


@pytest.mark.parametrize("times", [None, CROWD.records.time // (30 * 86_400)])
def test_rows_that_coarse_times_make_equal_are_no_repeats(times):
    graph = with_columns(CROWD, time=times)
    assert graph.records.to_frame().is_duplicated().sum() > 100
    assert arena.inspect(graph).repeats == 0


def test_replays_among_few_items_do_not_pass_for_the_usual_spread():
    honest = arena.simulate(items=6, comparisons=900, voters=20, seed=0).graph
    honest = with_columns(honest, time=None)
    rows = honest.records.rows
    wins = np.flatnonzero(np.where(rows.outcome == 1, rows.first, rows.second) == 2)
    found = arena.inspect(cheats.with_rows(honest, rows[wins.repeat(2)]))
    assert (arena.inspect(honest).repeats, found.repeats >= 2 * len(wins)) == (0, True)


def test_honest_drift_is_mostly_a_change_and_seldom_a_burst():
    bursts, changes = np.mean([study.drift_alarms(5, kind) for kind in study.DRIFTS], axis=0)
    assert (bursts <= 0.1, changes > 0.5) == (True, True)


def test_a_burst_is_found_in_an_item_that_also_changed():
    graph = study.drifting(0, "step", drift=1.5)
    item = arena.inspect(graph).changes[0].item
    losers = np.resize([other for other in graph.items if other != item], 150).tolist()
    ends = [[item] * 150, losers][:: -1 if arena.BradleyTerry().rank(graph).score(item) > 0 else 1]
    start = graph.records.time[5000]
    planted = study.with_more(graph, *ends, range(150), start + np.arange(150))
    found = arena.inspect(study.without_voters(planted))
    (burst,) = found.bursts[: found.flagged_bursts]
    assert (burst.item, burst.start, burst.votes) == (
        item,
        pytest.approx(start, abs=3e5),
        pytest.approx(150, abs=15),
    )


def test_wild_swings_in_other_items_do_not_excuse_a_burst():
    graph, item = study.planted("age.csv", 12, 5, seed=10, length=0.08)
    found = arena.inspect(study.without_voters(graph))
    assert item in [burst.item for burst in found.bursts if burst.flagged]


def test_lopsided_first_days_are_the_burst_and_not_the_years_after_them():
    rng = RNG(0)
    days = np.concatenate((rng.uniform(0, 4, 3000), rng.uniform(4, 1100, 1000)))
    outcome = np.where(rng.random(4000) < np.where(days < 4, 0.9, 0.4), "a", "b")
    records = Records.from_columns(["A"] * 4000, ["B"] * 4000, outcome, time=1.6e9 + days * 86_400)
    found = arena.inspect(ComparisonGraph.from_records(records))
    (burst,) = found.bursts[: found.flagged_bursts]
    assert (burst.end - burst.start < 20 * 86_400, found.ranking_without.order[0]) == (True, "B")


def test_a_burst_names_its_voters():
    (burst, *_) = arena.inspect(rigged(ORDER[5], 80, 40, span=(0, 1))).to_dict()["bursts"]
    assert {f"x{at}" for at in range(2, 38)} <= set(burst["voters"])
    assert (len(burst["voters"]), burst["from"] >= START, burst["to"] <= END) == (
        burst["voter_count"],
        True,
        True,
    )


def test_no_leader_is_named_if_no_vote_would_be_left():
    found = arena.inspect(changed(CROWD, time=None), false_alarms=0.5)
    emptied = attrs.evolve(found, removed=CROWD.comparisons)
    assert (emptied.leader_changes, emptied.to_dict()["ranking_without"]) == (True, [])
    assert not any(item in emptied.to_dict()["verdict"] for item in ORDER)
