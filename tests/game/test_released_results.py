import json
from pathlib import Path

from arena.testing.samples import dealt_out
from tests.game import golden

RELEASED = json.loads(Path(golden.__file__).with_suffix(".json").read_text())


def test_a_game_without_records_gives_the_released_result_and_log(tmp_path):
    assert [golden.trace(game, tmp_path / "log") for game in golden.games()] == RELEASED


def test_records_that_no_agent_asks_for_change_neither_the_result_nor_the_log(tmp_path):
    games = list(golden.games(dealt_out))[::4]
    assert [golden.trace(game, tmp_path / "log") for game in games] == RELEASED[::4]
