"""The experiment file: its rules' settings, scenarios, grids and objectives."""
