# SPDX-License-Identifier: MIT
"""The UE's side of the test descriptions of ETSI TS 186 011-2, version 1.1.1.

Two of our UEs meet through a scripted core. The descriptions' conformance criteria are about the
interface between the two networks, and so do not apply; their test sequences do.
"""

from . import descriptions

__all__ = ["descriptions"]
