"""Patches: the homogeneous segments of a member's trading, and the paper's statistics of them."""
