"""Values and base classes that every other layer shares."""
