"""What every layer shares: array types, regulations, parameter ranges and the one error type."""
