# SPDX-License-Identifier: MIT
"""The agent's tests that need ims.ko."""
