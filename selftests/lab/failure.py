# SPDX-License-Identifier: MIT
"""How the lab says that the UE did something wrong."""


class Failure(AssertionError):
    """A broken requirement, with the message that broke it if there is one."""

    def __init__(self, requirement: str, text: str, message: object = None) -> None:
        self.requirement = requirement
        self._arguments = requirement, text, None if message is None else str(message)
        shown = "" if message is None else f"\n{message}"
        super().__init__(f"{requirement}: {text}{shown}")

    def __reduce__(self) -> tuple[object, ...]:
        """So that a failure can cross to another process."""
        return Failure, self._arguments, self.__dict__


def require(condition: object, requirement: str, text: str, message: object = None) -> None:
    """Fail, naming the clause, unless the condition holds."""
    if not condition:
        raise Failure(requirement, text, message)
