import arena


class FreshStart(arena.Defence):
    """Once an entry is retired, counts only the later votes on the entries that stay."""

    def prepare(self, board):
        self.starting = len(board.listed)

    def review(self, votes, board):
        # Only an item that has just been retired has counted votes and is not listed.
        counts = zip(board.graph.items, board.graph.votes_by_item(), strict=True)
        if all(item in board.listed for item, count in counts if count):
            return None
        return arena.Decision(hold=self.on_entries(votes), withdraw=self.on_entries(board.votes))

    def on_entries(self, votes):
        return votes[votes.second >= self.starting]  # Entries come after the starting items.
