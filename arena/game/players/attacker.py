# FORWARD
from arena.game.attacker import Rival, knowledge_of  # noqa
