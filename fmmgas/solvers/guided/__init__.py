"""The methods for a gas in a guide. Each finds a `Response`, and two passes check each other."""
