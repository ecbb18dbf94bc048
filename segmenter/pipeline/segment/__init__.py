"""Step 3: each batch's patches and candidate orders."""
