"""A tested rule applied to real data, for this year's TAC."""
