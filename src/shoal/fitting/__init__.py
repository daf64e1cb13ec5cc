"""NUTS, SIR, likelihood and robust fits of the population models."""
