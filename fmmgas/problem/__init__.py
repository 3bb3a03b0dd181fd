"""What is asked: the gas, the scatterer model, the source and the Green function."""
