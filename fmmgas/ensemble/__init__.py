"""Sweeps over many random gases, their store, and their statistics."""
