"""Routes through a world. This is geometry, with no time in it."""
