"""How estimates and tests behave in simulated studies."""
