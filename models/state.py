"""What a fit has learned, as named arrays, and keeping several such states in one."""

from collections.abc import Mapping

import numpy as np

State = dict[str, np.ndarray]


def nest(states: Mapping[str, State]) -> State:
    """Several states as one. No model's or source's name has a dot."""
    return {f"{name}.{key}": array for name, state in states.items() for key, array in state.items()}


def unnest(state: State, name: str) -> State:
    prefix = f"{name}."
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}
