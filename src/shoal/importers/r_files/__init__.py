"""R's saved objects and its text, read as data. Nothing in them is run."""
