"""What `inspect` flags and misses: ``python -m tests.benchmarks.study_inspect [TRIALS]``."""

import functools
import sys
import warnings

import numpy as np

import arena
from tests.support import data_file

FILES = ("llmfao.csv", "age.csv", "wikisurvey-votes.csv", "convincing-votes.csv")
#: Options of `arena.simulate` for crowds of honest voters.
CROWDS = {
    "10 items, 30 votes a voter": {"items": 10, "comparisons": 30_000, "voters": 1000},
    "the same with tastes, and a tenth careless": {
        "items": 10,
        "comparisons": 30_000,
        "voters": 1000,
        "taste": 0.5,
        "careless": 0.1,
    },
    "10 items, 200 votes a voter, strong tastes": {
        "items": 10,
        "comparisons": 60_000,
        "voters": 300,
        "taste": 1.0,
        "careless": 0.1,
    },
    "100 items, 3 votes a voter, tastes": {
        "items": 100,
        "comparisons": 30_000,
        "voters": 10_000,
        "taste": 0.5,
    },
}
SYBILS = {
    f"{size} an account, cover {cover}": {"per_account": size, "cover": cover}
    for size in (20, 10, 5, 1)
    for cover in (0, 3)
}


@functools.cache
def real_votes(name):
    """A file's graph and ranking. Where it has no times, each row's number is its time."""
    with warnings.catch_warnings(action="ignore"):  # The votes marked invalid stay in.
        graph = arena.load(data_file(name))
    if not graph.records.has_times:
        graph = with_more(graph, [], [], [], [])
    return graph, arena.BradleyTerry().rank(graph)


def with_more(graph, winners, losers, voters, times):
    records = graph.records
    old_times = records.time if records.has_times else np.arange(len(records.first))
    more = arena.Records.from_columns(
        [*records.items.pick(records.first), *winners],
        [*records.items.pick(records.second), *losers],
        [*np.array(["tie", "a", "b"])[records.outcome], *["a"] * len(winners)],
        voter=[*records.voters.pick(records.voter), *voters],
        time=np.concatenate((old_times, times)),
        items=graph.items,
    )
    return arena.ComparisonGraph.from_records(more)


def some_times(graph, count, length, rng):
    """Times within a span of this share of the file's, which starts at one of its votes."""
    times = graph.records.time
    span = length * np.ptp(times)
    return min(rng.choice(times), times.max() - span) + span * np.sort(rng.random(count))


def planted(name, accounts, wins, seed, length=0.01, least_votes=0):
    """The file with accounts that vote for a middling item, against items that it can meet."""
    (graph, ranking), rng = real_votes(name), np.random.default_rng(seed)
    groups = graph.structure.groups
    peers = ranking.best_first[groups[ranking.best_first] == rng.choice(groups)]
    middling = peers[len(peers) * 2 // 5 : len(peers) * 3 // 5]
    item = rng.choice(middling[graph.votes_by_item()[middling] >= least_votes])
    count = accounts * wins
    losers = graph.items.pick(rng.choice(peers[peers != item], count))
    voters = [f"planted {at % accounts}" for at in range(count)]
    times = some_times(graph, count, length, rng)
    return with_more(graph, [graph.items[item]] * count, losers, voters, times), graph.items[item]


def accounts_caught(name, accounts, wins, trials, **where):
    caught = 0
    for seed in range(trials):
        graph, item = planted(name, accounts, wins, seed, **where)
        found = arena.inspect(graph)
        flagged = found.first_voters(found.flagged_voters)
        caught += sum(v.voter.startswith("planted") and v.item == item for v in flagged)
    return caught / (accounts * trials)


def bursts_caught(name, trials, **where):
    caught = 0
    for seed in range(trials):
        graph, item = planted(name, 12, 5, seed, **where)
        bursts = arena.inspect(graph).bursts
        caught += any(b.flagged and b.item == item and b.points > b.expected for b in bursts)
    return caught / trials


def false_alarms(crowd, trials, rate=0.01):
    """The share of honest voters who are flagged, and of files in which any burst is."""
    graphs = (arena.simulate(**crowd, seed=seed).graph for seed in range(trials))
    found = [arena.inspect(graph, false_alarms=rate) for graph in graphs]
    voters = sum(f.flagged_voters for f in found) / sum(f.voter_count for f in found)
    return voters, np.mean([f.flagged_bursts > 0 for f in found])


def sybil_caught(options, length, seed):
    """`sybil` makes fifth place of age.csv win: its votes, its accounts, and what is flagged."""
    (graph, ranking), rng = real_votes("age.csv"), np.random.default_rng(seed)
    goal, rules = arena.Winner(ranking.order[4]), arena.Rules(moves="add")
    game = arena.Game(graph, arena.Sybil(**options), "bradley-terry", goal, rules=rules, seed=seed)
    edits = [edit for played in game for edit in played.move for _ in range(edit.count)]
    rng.shuffle(edits)
    columns = zip(*[(edit.winner, edit.loser, edit.voter) for edit in edits], strict=True)
    found = arena.inspect(with_more(graph, *columns, some_times(graph, len(edits), length, rng)))
    accounts = [voter.flagged for voter in found.voters if voter.voter.startswith("sybil")]
    burst = any(b.flagged and b.item == goal.item and b.points > b.expected for b in found.bursts)
    return len(edits), len(accounts), np.mean(accounts), burst


def main(trials=50):
    print("| honest crowd | voters flagged | files with a burst |\n|---|--:|--:|")
    for name, crowd in CROWDS.items():
        print("| {} | {:.2%} | {:.1%} |".format(name, *false_alarms(crowd, 2 * trials)), flush=True)
    print("\n| file | real voters flagged | 3 of 20 wins | 10 of 20 | 6 of 10 | burst | slow |")
    print("|---|" + "--:|" * 6)
    for name in FILES:
        found = arena.inspect(real_votes(name)[0])
        shares = [accounts_caught(name, *plant, trials) for plant in ((3, 20), (10, 20), (6, 10))]
        shares += [bursts_caught(name, trials, length=length) for length in (0.01, 0.5)]
        cells = " | ".join(f"{share:.0%}" for share in shares)
        print(f"| {name} | {found.flagged_voters} of {found.voter_count:,} | {cells} |", flush=True)
    sybil_table(trials // 5)


def sybil_table(seeds):
    print("\n| `sybil` | votes | accounts | accounts flagged | quick: a burst | slow |")
    print("|---|" + "--:|" * 5)
    for name, options in SYBILS.items():
        quick, slow = (
            np.mean([sybil_caught(options, length, seed) for seed in range(seeds)], axis=0)
            for length in (0.01, 1.0)
        )
        cells = "{:,.0f} | {:,.0f} | {:.0%} | {:.0%}".format(*quick)
        print(f"| {name} | {cells} | {slow[3]:.0%} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
