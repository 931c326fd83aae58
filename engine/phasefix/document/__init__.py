"""The job as written: its YAML, its schema and the rules between its keys."""
