"""The empty square and the bases of its walls, which dissection and the thinned squares share."""
