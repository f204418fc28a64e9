"""The settings of the genetic algorithms."""

from dataclasses import dataclass, fields

from fgpga.errors import ProblemError

DEFAULT_SECONDS = 5.0


@dataclass(frozen=True, kw_only=True)
class PaperParameters:
    """The defaults are the paper's (its Table 1 and sections 4.3 and 4.7)."""

    population_size: int = 20
    tournament_size: int = 5
    greedy_mutation_rate: float = 0.8
    greedy_sweeps_all_genes: bool = True
    """True follows the paper's Algorithm 2; False follows its text, which mutates one gene."""
    similarity_threshold: float = 0.95
    twin_removal_interval: int = 100
    restart_interval: int = 50
    restart_threshold: float = 0.001
    """The least gain over `restart_interval` generations, as a share of the best cost."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float and not 0 <= value <= 1:
                raise ProblemError(f"{field.name}: expected a number from 0 to 1, got {value!r}")
            least = 2 if field.name == "population_size" else 1
            if field.type is int and not (isinstance(value, int) and value >= least):
                raise ProblemError(f"{field.name}: expected {least} or more, got {value!r}")
