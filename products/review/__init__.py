"""The review of a past season: what came, beside what was forecast."""

from .page import write_review

__all__ = ["write_review"]
