"""What an assessor knows of a stock, worked out from its base model before any draw is simulated."""
