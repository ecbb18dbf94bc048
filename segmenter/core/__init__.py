"""Arrays in, cuts out. Nothing here knows of markets, frames or the rest of the package."""
