"""The past of one draw, the one closed loop, and the metrics of its result."""
