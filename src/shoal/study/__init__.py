"""Experiments: their files, the catalogue, running and tuning them, and their stored results."""
