"""What surveys, logbooks and landing reports would show."""
