"""Settings for the model, the dependency tests and the change tests."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ModelSettings:
    inputs: str = "auto"


@dataclass(frozen=True)
class DiscoverySettings:
    fdr: float = 0.05
    all: bool = False


@dataclass(frozen=True)
class ChangeSettings:
    fast: bool = False
