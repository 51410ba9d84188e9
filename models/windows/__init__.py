"""`auto` for windows of days."""
