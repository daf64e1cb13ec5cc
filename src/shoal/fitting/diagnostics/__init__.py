"""The checks that a review panel asks of a fit: residuals, retrospectives, hindcasts and a profile."""
