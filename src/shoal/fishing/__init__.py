"""Fleets, the timing of their fishing, and the search for the F that takes a catch."""
