# SPDX-License-Identifier: MIT
"""3GPP TS 34.229-1, version 6.2.0: a module for each group of its clauses.

A script holds the test procedure and the case's own test requirements; ../checks has annexes A
and B.
"""

from . import discovery, registration, calls, sigcomp, emergency

__all__ = ["discovery", "registration", "calls", "sigcomp", "emergency"]
