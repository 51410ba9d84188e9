"""From a table of text to a cube. Each column gets a role, and each skipped row is counted."""
