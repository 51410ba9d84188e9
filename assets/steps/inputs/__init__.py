"""Landing the sources, and checking them."""
