"""A market's orders: the candidates, their ids and their q."""
