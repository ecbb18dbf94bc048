"""Where live trades come from. A feed only yields batches of them."""
