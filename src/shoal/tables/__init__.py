"""Reading the files that people save, and writing ones that are safe to open."""
