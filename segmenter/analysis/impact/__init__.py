"""The price impact of orders and patches."""
