"""The 3D preconditioner: dissection into cubes, thinned at every level, kept to two digits.

docs/methods.md gives the idea. In this folder lengths are in spacings, and the kernel is
g = exp(ikr)/(4πr), so that the matrix is M itself.
"""
