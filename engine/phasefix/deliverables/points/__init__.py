"""Stop-and-go: from a kinematic track and the times of its stops to a coordinate for each mark."""
