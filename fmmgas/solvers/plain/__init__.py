"""Plain solves, which take the whole gas at once: dense or by GMRES, with their error estimate."""
