"""Receipts of work done, which survive a crash and a move of the warehouse."""
