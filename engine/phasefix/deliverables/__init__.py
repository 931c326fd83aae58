"""What a job delivers beyond its track: points, photos and surveys."""
