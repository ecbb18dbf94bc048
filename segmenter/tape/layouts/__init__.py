"""Which column has which role, the shape of a tape, and the built-in venues."""
