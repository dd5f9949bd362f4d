import attrs
import numpy as np
import pytest

import arena
from arena.model.storage import Ballots
from tests.benchmarks import study_inspect as study
from tests.support import MEATH, data_file


@pytest.mark.parametrize("name", study.CROWDS)
def test_at_most_the_stated_share_of_simulated_honest_voters_is_flagged(name):
    voters, files_with_a_burst = study.false_alarms(study.CROWDS[name], 3)
    assert (voters <= 0.01, files_with_a_burst) == (True, 0)


def test_the_rates_hold_and_are_not_kept_by_never_flagging():
    crowd = {"items": 6, "comparisons": 3000, "voters": 100, "taste": 0.3}
    voters, files_with_a_burst = study.false_alarms(crowd, 30, rate=0.3)
    assert 0.02 < voters <= 0.3
    assert files_with_a_burst <= 0.3


@pytest.mark.parametrize("name", study.FILES)
def test_few_real_voters_are_flagged_and_what_is_planted_among_them_is_caught(name):
    found = arena.inspect(study.real_votes(name)[0])
    flagged = [v for v in found.first_voters(found.flagged_voters) if v.finding != "one-sided"]
    assert (len(flagged) <= 0.03 * found.voter_count, found.repeats) == (True, 0)
    # The study also plants on items with fewer votes than the plant, and so needs many trials.
    assert study.accounts_caught(name, 3, 20, 3, least_votes=60) >= 0.9
    assert study.bursts_caught(name, 3, least_votes=60) >= 0.9


def test_real_changes_over_time_are_reported_and_remove_nothing():
    found = arena.inspect(arena.load(data_file("football-international.csv")))
    japan = next(change for change in found.changes if change.item == "Japan")
    assert (japan.flagged, japan.points < japan.expected, found.removed) == (False, True, 0)
    assert found.time_text(japan.end) < "1995"


def test_real_ballots_in_a_random_order_hold_no_burst():
    records = arena.load(data_file("preflib/00005-00000002.toi")).records
    copies = np.repeat(np.arange(len(records.ballots)), records.ballots.count)
    cast = records.ballots[np.random.default_rng(0).permutation(copies)]
    times, once = np.arange(len(cast), dtype=float), np.ones(len(cast), np.int64)
    timed = Ballots.of(cast.lengths, cast.item, cast.place, once, time=times)
    found = arena.inspect(arena.ComparisonGraph.from_records(attrs.evolve(records, ballots=timed)))
    assert ("bursts" in found.left_out, found.flagged_bursts) == (False, 0)


def test_one_ballot_moves_a_large_election_little():
    found = arena.inspect(arena.load(data_file(MEATH)))
    assert 0 < abs(found.power[0].change) < found.lead / 100
