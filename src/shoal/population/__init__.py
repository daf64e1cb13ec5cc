"""Population dynamics as pure JAX functions of one parameter draw."""
