"""A preconditioner for large gases: dissection that is thinned at every level, kept to two digits.

Its leaves are cubes in 3D, and squares in 2D. docs/methods.md gives the idea. In this folder
lengths are in spacings, and the kernel is g = -G, so that the matrix is M itself.
"""
