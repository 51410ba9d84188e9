"""Issuing a month, publishing it, and verifying it."""
