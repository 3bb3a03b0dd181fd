"""Where a gas lies: in open space, or in a guide."""
