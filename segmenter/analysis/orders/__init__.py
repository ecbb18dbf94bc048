"""Running the order detector on a market, and turning its output into tables with ids and q."""
