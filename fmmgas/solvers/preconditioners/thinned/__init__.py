"""A preconditioner for large gases: dissection that is thinned at every level, kept to two digits.

It alternates elimination and compression as the hierarchical interpolative factorization of Ho and
Ying does (FLAM's hifde3). Its leaves are cubes in 3D, and squares in 2D; docs/methods.md gives the
idea. In this folder lengths are in spacings, and the kernel is g = -G, so the matrix is M itself.
"""
