"""Each member's patches, and the paper's figures of them."""
