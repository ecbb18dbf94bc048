"""Orders that an engine works: slices at a pace, or of a size, that the order keeps."""
