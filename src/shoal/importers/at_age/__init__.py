"""Assessments that give numbers and F by year and age: SAM, FLR, WHAM and ASAP."""
