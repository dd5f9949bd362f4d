"""The referee, the stop rules and the move log."""
