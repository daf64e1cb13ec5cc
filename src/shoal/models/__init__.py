"""An operating model as a value in memory: its file, its draws and the catalogue."""
