"""Many files in, one tape out: order, repeats and cancellations."""
