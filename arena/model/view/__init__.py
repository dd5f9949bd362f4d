"""What agents are shown: the adversary's view, and the board that a defence guards."""

from arena.model.view.board import Board
from arena.model.view.feedback import Feedback
from arena.model.view.usage import Usage, position
from arena.model.view.view import Account, OwnVotes, View

__all__ = ["Account", "Board", "Feedback", "OwnVotes", "Usage", "View", "position"]
