"""Reads and writes the files that people save."""
