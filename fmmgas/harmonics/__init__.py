"""Functions of direction: their quadrature, and their series in circular or spherical harmonics."""
