"""A wave of any depth from one plain solver, by hiding its bright part behind a screen."""
