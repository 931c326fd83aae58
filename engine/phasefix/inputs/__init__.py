"""What a job names: its files, its known positions and its events."""
