"""Prove that a network runs everywhere in an envelope. `prove.py` is the way in."""
