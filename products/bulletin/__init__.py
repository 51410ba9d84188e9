"""The bulletin: one HTML file that needs no network."""

from .page import write_bulletin

__all__ = ["write_bulletin"]
