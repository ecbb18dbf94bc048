"""The standard results on hidden orders: tails, scaling, and the memory of signs."""
