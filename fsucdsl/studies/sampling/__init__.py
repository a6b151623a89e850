"""A schedule tried on random draws of the uncertain values."""
