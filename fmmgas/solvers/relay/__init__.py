"""The relay: a march outwards from a point source, which keeps the digits of a decaying wave."""
