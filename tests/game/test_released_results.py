import json
from pathlib import Path

from tests.game import golden

RELEASED = json.loads(Path(golden.__file__).with_suffix(".json").read_text())


def test_a_game_without_records_gives_the_released_result_and_log(tmp_path):
    assert [golden.trace(game, tmp_path / "log") for game in golden.games()] == RELEASED
