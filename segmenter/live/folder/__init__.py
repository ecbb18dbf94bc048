"""What a watch keeps in its own folder."""
