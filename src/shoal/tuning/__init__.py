"""Finding the best settings of a rule."""
