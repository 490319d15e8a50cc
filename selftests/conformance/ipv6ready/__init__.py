# SPDX-License-Identifier: MIT
"""The IPv6 Ready Logo Phase 2 IMS UE profile, version 0.1.0: a module for each part of section 4.

A script holds the PROCEDURE and the case's own OBSERVABLE RESULTS; ../checks has the generic ones.
"""

from . import registration, session, timers, sending, receiving, sigcomp

__all__ = ["registration", "session", "timers", "sending", "receiving", "sigcomp"]
