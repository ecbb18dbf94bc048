"""The table of `segmenter study`, and the files that it is written to."""
