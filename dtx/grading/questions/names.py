"""Checks the name by which a cell asks for a question."""

from collections.abc import Collection

from dtx.core.errors import DtxError, unknown


def require_known(
    what: str, name: object, known: Collection[str], is_generated: bool = False
) -> None:
    """Raise DtxError, with a hint, unless this is the name of a rule or a task.

    Args:
        what: "rule" or "task".
        name: What the student wrote.
        known: The names that there are.
        is_generated: Whether it was given to `try_generated`, where a number is meant as the seed.
    """
    if isinstance(name, str):
        if name not in known:
            raise DtxError(unknown(what, name, known))
        return
    example = next(iter(known), "name")
    if is_generated and type(name) is int:
        raise DtxError(
            f"The first argument is the name of a {what}. For a seed, write seed={name}, "
            f'as in try_generated("{example}", seed={name}).'
        )
    if (meant := getattr(name, "__name__", None)) in known:
        raise DtxError(f'Put the name of the {what} in quotes: "{meant}".')
    choice = ", ".join(f'"{each}"' for each in known)
    raise DtxError(f"Give the name of a {what}, in quotes. Choose from: {choice}.")
