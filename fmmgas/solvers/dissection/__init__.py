"""Dissection: one direct solve of local equations, which keeps every decade of the wave."""
