"""Orders that rest in the book: chains of passive slices, each linked to the one before."""
