"""Step 2: which symbols need work, and which task gets them."""
