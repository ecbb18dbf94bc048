"""The window of days behind a round trip or a close. Pages read it without loading any kernel."""

# Round trips and closes are counted over this many of the symbol's trading days.
WINDOW = 20
