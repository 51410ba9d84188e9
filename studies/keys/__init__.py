"""The study file's tables and keys."""
