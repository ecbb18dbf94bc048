"""Orders that show only as a stretch in which a member trades one side faster than usual."""
