"""Running the steps of reading on a table, a file, many small files at once, a large file split
among tasks, or a whole input.
"""
