# SPDX-License-Identifier: MIT
"""The events that imsd tells its user, taken in order."""

from .daemon import Command, Reply


class Monitor:
    def __init__(self, command: Command) -> None:
        self.command = command
        self._seen = 0

    def take(self, event: str, **members: object) -> Reply | None:
        """The next such event, if it has come. A member that an event lacks counts as False."""
        for line in self.command.replies()[self._seen:]:
            self._seen += 1
            if line.get("event") == event and all(line.get(name, False) == value
                                                  for name, value in members.items()):
                return line
        return None

    def forget(self) -> None:
        self._seen = len(self.command.replies())
