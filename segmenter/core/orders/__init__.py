"""The order detector: a tape's arrays in, likely parent orders out."""
