"""Finding and opening the local or remote files that the user named."""
