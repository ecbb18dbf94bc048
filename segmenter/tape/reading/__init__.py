"""Reading a table, a file, a bundle of small files, shares of a large one, and a whole input."""
