"""Settings for the model, the dependency tests and the change tests."""

from dataclasses import dataclass

from ctnor_cli.errors import CtnorError, check_choice
from ctnor_cli.runtime.units import seconds

INPUTS = ("auto", "requests", "replies", "all")
DELAYS = ("auto", "uniform-exp", "uniform-gauss", "exp", "histogram")
METHODS = ("ctnor", "cooccurrence", "unique")
FDR_METHODS = ("bh", "storey")
DEFAULT_WINDOW = 2.0
BASELINE_WINDOW = 0.01
SHORTEST_WINDOW, LONGEST_WINDOW = 1e-6, 86400.0


@dataclass(frozen=True)
class ModelSettings:
    """What may cause an output, and how late."""

    inputs: str = "auto"
    delay: tuple[str, ...] = ()
    window: str | float | None = None
    autocorrelation: bool = True
    method: str = "ctnor"

    def __post_init__(self) -> None:
        check_choice("--inputs", self.inputs, INPUTS)
        check_choice("--method", self.method, METHODS)
        for choice in self.delay:
            check_choice("--delay", choice.rpartition("=")[2], DELAYS)
        default = DEFAULT_WINDOW if self.method == "ctnor" else BASELINE_WINDOW
        window = default if self.window is None else seconds(self.window, "--window")
        if not SHORTEST_WINDOW <= window <= LONGEST_WINDOW:
            raise CtnorError(f"--window: {self.window} is not between 1us and 24h")
        object.__setattr__(self, "window", window)

    @property
    def window_seconds(self) -> float:
        return float(self.window or 0)

    def family(self, service: str) -> str | None:
        """The delay family that was chosen for a service, or with "" for all."""
        chosen = {named: family for named, _, family in (choice.rpartition("=") for choice in self.delay)}
        return chosen.get(service)


@dataclass(frozen=True)
class DiscoverySettings:
    """Which rows are reported."""

    fdr: float = 0.05
    fdr_method: str = "bh"
    all: bool = False
    placebo: bool = False

    def __post_init__(self) -> None:
        check_choice("--fdr-method", self.fdr_method, FDR_METHODS)
        if not 0 < self.fdr < 1:
            raise CtnorError(f"--fdr must lie between 0 and 1, not {self.fdr}")


@dataclass(frozen=True)
class ChangeSettings:
    """How changes are tested, and how large one must be to matter."""

    fast: bool = False
    min_effect: float = 0.3
    min_delay_effect: str | float = 0.005

    def __post_init__(self) -> None:
        text = str(self.min_effect).strip()
        try:
            share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
        except ValueError:
            share = -1
        if not 0 <= share < float("inf"):
            raise CtnorError(f"--min-effect must be 0 or more, as in 0.3 or 30%, not {self.min_effect}")
        object.__setattr__(self, "min_effect", share)
        object.__setattr__(self, "min_delay_effect", seconds(self.min_delay_effect, "--min-delay-effect"))
