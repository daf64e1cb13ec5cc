"""The live page: its server, its controls, and the reruns behind them."""
