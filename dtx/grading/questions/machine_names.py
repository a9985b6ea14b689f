"""Names as they would be on another machine, where Python hashes text differently.

Each Python process salts the hashes of strings in its own way. So the order of a set, which stays
the same throughout a check in one process, is not one that several machines agree on.
"""

from dataclasses import dataclass
from hashlib import blake2b
from typing import Any, Self


@dataclass(frozen=True, eq=False, repr=False)
class NameOnMachine(str):
    """A string whose hash depends on the machine.

    It is equal to the plain string, but a dictionary that has one does not find the other. So a
    trial must not blame an answer for an error, or a missing name, when it is given these.
    """

    name: str
    machine: int

    def __new__(cls, name: str, machine: int) -> Self:
        return super().__new__(cls, name)

    def __hash__(self) -> int:
        return int.from_bytes(blake2b(f"{self.machine} {self.name}".encode()).digest()[:7])

    def __reduce__(self) -> tuple[Any, ...]:
        return NameOnMachine, (self.name, self.machine)
