"""Searches on a network that is given by its routes. Each tries edits, and runs the plant."""
