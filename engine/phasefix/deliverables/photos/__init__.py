"""Which image file belongs to which event: by name, by DJI's numbering, or by their times."""
