"""What orders and patches do to the price."""
