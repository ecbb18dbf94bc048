"""Files in, one clean table of trades out."""
