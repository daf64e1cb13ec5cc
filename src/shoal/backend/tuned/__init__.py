"""The tuned back ends. Every JAX internal is here, and only `backend.choice` imports this package."""
