"""Maps the functions of one draw over many, and compiles them. Every JAX internal is in `tuned`."""
