"""Finding the files that the user named, here or far away, and opening them."""
