# SPDX-License-Identifier: MIT
"""SigComp for the lab (RFC 3320, 4896, 4077), independent of the product's."""

from .compartment import Compartment, Decompressed
from .framing import Nack, is_sigcomp, mark, unmark
from .state import DICTIONARY_STATE, DecompressionFailure, Reason

__all__ = ["Compartment", "Decompressed", "DecompressionFailure", "DICTIONARY_STATE", "Nack",
           "Reason", "is_sigcomp", "mark", "unmark"]
