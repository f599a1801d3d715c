"""A list of the exchangers that a plant has: its rows, its streams, and its network."""
