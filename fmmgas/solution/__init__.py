"""What a solved problem can answer, and its report."""
