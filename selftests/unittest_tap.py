# SPDX-License-Identifier: MIT
"""As "python3 -m unittest", with the results in TAP."""

import unittest

from tap import TAPTestRunner

if __name__ == "__main__":
    runner = TAPTestRunner()
    runner.set_stream(True)
    runner.set_format("{method_name}")
    unittest.main(module=None, testRunner=runner)
