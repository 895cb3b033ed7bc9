"""What a fit needs from the data: bounded in size, mergeable, and gathered in linear time."""
