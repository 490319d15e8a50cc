# SPDX-License-Identifier: MIT
"""imsctl doctor beside a UE that is registered through ims.ko."""

from lab.tests.common import needs_kernel

from .. import test_doctor


@needs_kernel
class Doctor(test_doctor.DoctorTest):
    def test_a_sound_machine_passes_and_one_without_privileges_does_not(self):
        self.check_sound_machine()
