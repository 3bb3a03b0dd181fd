"""Position files and solution files."""
