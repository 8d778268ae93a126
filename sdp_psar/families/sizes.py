"""How large the function spaces are, from counting alone. Floats, since a size may be absurd."""

from abc import ABC, abstractmethod

# A share of entries below 1 says that the presolve splits a matrix, however little that gains.
SPLIT = 0.99


class Sizes(ABC):
    @abstractmethod
    def functions(self, degree: int) -> float:
        """Bound dim F_degree."""

    @abstractmethod
    def multipliers(self) -> float:
        """Bound the number of amplitudes that exact retrieval allows."""

    @abstractmethod
    def same_charge(self, degree: int) -> float:
        """Estimate the share of a Gram matrix's entries that the presolve keeps."""

    @property
    def worth_presolving(self) -> bool:
        return True
