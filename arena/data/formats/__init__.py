"""One file for each format: from bytes to a table, or to ballots."""
