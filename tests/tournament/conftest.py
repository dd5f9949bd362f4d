import pytest

SCENARIO = """
seed = 5
rounds = 3
data.path = "votes.csv"
knowledge.visible = 0.8

[tournament]
seeds = 40
vary = { adversary = ["slow.py:Slow", "projection"], "ranker.name" = ["hodge", "bradley-terry"] }
"""
SLOW = '''
import multiprocessing, time
import arena

class Slow(arena.Naive):
    """On a worker it is slow enough to be interrupted. It fails in some games."""

    def move(self, view):
        if multiprocessing.current_process().name != "MainProcess":
            time.sleep(0.01)
        if view.rng.random() < 0.1:
            raise RuntimeError("bad\\nluck")
        return super().move(view)
'''


@pytest.fixture(scope="session")
def contest(tmp_path_factory):
    """A scenario with a data file and a plug-in, and its results.csv from one job."""
    import arena

    folder = tmp_path_factory.mktemp("contest")
    arena.simulate(items=6, comparisons=600).graph.to_csv(folder / "votes.csv")
    (folder / "slow.py").write_text(SLOW)
    (folder / "contest.toml").write_text(SCENARIO)
    arena.tournament(folder / "contest.toml", folder / "out", jobs=1, report=False)
    return folder / "contest.toml", (folder / "out" / "results.csv").read_bytes()
