"""GMRES with any preconditioner, and the refinement that gives a solve its error estimate."""
