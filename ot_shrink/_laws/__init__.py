"""Laws known in closed form, and their exact transport maps."""
