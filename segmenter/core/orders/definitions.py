"""The minimum size of an order, and the codes in the detector's records. None is a setting."""

# An order has at least this many fills, and they come in at least this many bursts.
FEWEST_FILLS = 10
FEWEST_BURSTS = 5
# One second in nanoseconds, the unit of timestamps. Also the longest wait within a burst.
SECOND = 10**9

KINDS = ("clockwork", "patterned", "solo", "resting", "flow")
CLOCKWORK, PATTERNED, SOLO, RESTING, FLOW = range(len(KINDS))
BUY, SELL = 1, -1
# The values of a slice's `role`. The role is 0 where the tape does not show who took liquidity.
AGGRESSIVE, PASSIVE = 1, -1
# The member number of a party that the tape does not name.
UNDISCLOSED = 0
