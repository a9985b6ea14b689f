"""What the world may do to a protocol.

Under `crash-restart` and `no-crash` nothing about time can be trusted: a silent site may be dead,
or slow. Under `fail-stop` and `partition` silence means something, and sites stop for good.
"""

from typing import NamedTuple

from dtx.core.errors import DtxError, counted, unknown

FAULT_MODELS = ("crash-restart", "no-crash", "fail-stop", "partition")


class FaultModel(NamedTuple):
    """A fault model's name, and its bound on stops."""

    name: str = "crash-restart"
    crashes: int | None = None
    """How many sites may stop for good. None where every crash is followed by a restart."""

    @property
    def stops(self) -> bool:
        return self.crashes is not None

    @property
    def restarts(self) -> bool:
        return self.name == "crash-restart"

    @property
    def has_crashes(self) -> bool:
        return self.restarts or bool(self.crashes)

    @property
    def splits(self) -> bool:
        return self.name == "partition"

    def __str__(self) -> str:
        if self.crashes is None:
            return self.name
        stops = f"up to {counted(self.crashes, 'stop')}" if self.crashes else "no stop"
        return f"{self.name}, {stops}"


def fault_model(name: object, crashes: object = None) -> FaultModel:
    """Return the fault model of this name, or raise DtxError if there is none."""
    if (word := str(name).strip().lower()) not in FAULT_MODELS:
        raise DtxError(unknown("fault model", name, FAULT_MODELS))
    if word not in ("fail-stop", "partition"):
        if crashes is not None:
            raise DtxError(
                f"crashes counts the sites that stop for good, and under {word} none does. "
                "Choose fail-stop or partition, or leave crashes out."
            )
        return FaultModel(word)
    crashes = 1 if crashes is None else crashes
    if type(crashes) is not int or crashes < 0:
        raise DtxError(f"crashes must be a whole number, 0 or more, not {crashes!r}.")
    return FaultModel(word, crashes)
