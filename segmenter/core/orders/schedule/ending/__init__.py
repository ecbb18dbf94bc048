"""From a track that has ended to the orders that are listed for it."""
