# SPDX-License-Identifier: MIT
"""Conformance suites, run on the lab. See Documentation/conformance.md."""
