"""The weights of each kind's confidence, by feature. `make weights` fits them, and writes this."""

WEIGHTS: dict[str, dict[str, float]] = {
    "clockwork": {
        "constant": -4.28,
        "side_share": 2.95,
        "log_score": 0.64,
        "beats_kept": 2.71,
        "passive_share": -0.97,
        "root_participation": 4.28,
    },
    "patterned": {
        "constant": -9.89,
        "side_share": 3.51,
        "log_slices": 3.79,
        "log_fills_a_slice": -4.59,
        "longest_wait_share": -6.82,
        "passive_share": -3.85,
        "share_on_the_beat": 1.46,
        "has_equal_sizes": 1.31,
        "log_sequels": -1.16,
    },
    "solo": {
        "constant": -5.94,
        "side_share": 4.8,
        "log_score": 1.72,
        "passive_share": -1.54,
        "log_sequels": -3.19,
    },
    "resting": {
        "constant": -1.12,
        "score_shortfall": -0.26,
        "weakest_link": 0.32,
        "root_member_share": -2.92,
        "ends_overrun": 1.0,
        "has_round_volume": 0.92,
        "passive_share": 0.89,
        "named_role_share": 0.94,
        "largest_share": 1.6,
        "log_sequels": -0.43,
    },
}
