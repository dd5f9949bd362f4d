import arena


class FreshStart(arena.Defence):
    """Once an entry is retired, counts only the later votes on the entries that stay."""

    def prepare(self, board):
        self.starting, self.listed = len(board.listed), set(board.listed)

    def review(self, votes, board):
        retired, self.listed = self.listed - set(board.listed), set(board.listed)
        if not retired:
            return None
        return arena.Decision(hold=self.on_entries(votes), withdraw=self.on_entries(board.votes))

    def on_entries(self, votes):
        return votes[votes.second >= self.starting]  # Entries come after the starting items.
