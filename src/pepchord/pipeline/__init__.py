"""The order of the stages of each command, and nothing else."""
