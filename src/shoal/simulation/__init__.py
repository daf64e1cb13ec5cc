"""The one closed loop, and what runs it: noise, metrics, blocks and devices."""
