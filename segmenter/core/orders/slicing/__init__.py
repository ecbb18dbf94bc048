"""From a symbol's trades to each member's slices, with what the market was doing at each."""
