"""Disks and spheres, as rings of points. docs/methods.md gives the idea."""
