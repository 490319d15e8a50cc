# SPDX-License-Identifier: MIT
"""imsd and imsctl as their users meet them, against the lab's network."""
