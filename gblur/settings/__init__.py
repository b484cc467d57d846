"""The options of a run, converted and checked once."""
