"""Orders of a member that does little else."""
