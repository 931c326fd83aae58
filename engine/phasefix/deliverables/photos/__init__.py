"""Photos: which event each belongs to, and the files that give their positions."""
