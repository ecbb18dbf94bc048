"""The length of the brief's window, in its own module so that reports need not import numba."""

# Round trips and closing trades are counted over this many of the symbol's trading days.
WINDOW = 20
