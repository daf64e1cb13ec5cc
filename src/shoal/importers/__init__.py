"""From an assessment that was made elsewhere to an operating model."""
