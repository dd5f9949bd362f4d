"""One file for each layout, whose ``fits`` says whether and how a table could be read as it."""
