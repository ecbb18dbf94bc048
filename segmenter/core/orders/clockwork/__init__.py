"""Orders that keep a beat: from seeds to chains of slices, and from chains to whole parents."""
