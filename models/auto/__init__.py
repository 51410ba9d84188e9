"""`auto`: the recommended model, which uses whatever the study has."""

from .model import Auto

__all__ = ["Auto"]
