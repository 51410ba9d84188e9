"""TelNet (Pinheiro and Ouarda 2025). Only `network` and `training` import JAX, and they load on use."""

from .model import TelNet

__all__ = ["TelNet"]
