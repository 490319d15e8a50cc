# SPDX-License-Identifier: MIT
"""The UE against peers that others wrote: Kamailio, baresip, SIPp and tshark."""
