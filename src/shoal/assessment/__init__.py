"""Assessments that run inside the loop, on observations and assumed biology alone."""
