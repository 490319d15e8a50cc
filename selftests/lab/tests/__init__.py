# SPDX-License-Identifier: MIT
"""Tests of the lab's own parts, and of imsd from end to end."""
