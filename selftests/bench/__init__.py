# SPDX-License-Identifier: MIT
"""The benchmarks of "make bench". Documentation/performance.md has their methods."""
