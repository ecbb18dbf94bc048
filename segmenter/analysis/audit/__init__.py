"""How visible a desk's own orders were: its fills on the tape, and what lists them."""
