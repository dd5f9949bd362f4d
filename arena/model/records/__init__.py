"""The votes one by one: who cast each, in what order, and on which ballot."""
