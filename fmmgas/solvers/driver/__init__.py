"""What stands behind a `Medium`: a cache of factors, two wrappers around it, and the verdict."""
