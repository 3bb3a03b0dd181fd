"""Asks each method for its price, and picks one."""
