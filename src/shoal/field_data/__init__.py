"""From field records to the series that a model needs."""
