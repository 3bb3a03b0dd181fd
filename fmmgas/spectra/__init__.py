"""The gas at complex k, by dense matrices: determinants, eigenvalues and resonances."""
