# SPDX-License-Identifier: MIT
"""Clause 4.5. Descriptions that differ only in what they ask of the cores share a sequence."""

from lab import require

from .conditions import describe
from .core import ENUM_NUMBER, Core
from .use_cases import Call, message, normal_call, refused_call
from .user import A1, A2, A3, B1, B2, B3, B4, B5

TEXT = "Hello, User B"
FILE = "".join(f"{line:08}\r\n" for line in range(200))


def large_message(core: Core) -> None:
    sent = message(core, B1.sip, FILE)
    require(sent.hop.transport == "tcp" and len(sent.body) == 2000, "TS24.229 4.2A",
            "not 2000 bytes over TCP", sent)


def call_user_1(core: Core) -> Call:
    return Call(core, B1.sip)


# 4.5.1 General capabilities; 4.5.2.1 Standalone requests
describe(1, large_message, tcp=True)
describe(2, lambda core: message(core, B1.sip, TEXT))
describe(3, lambda core: message(core, B2.sip, TEXT), A2, B2)
describe(4, lambda core: message(core, B3.sip, TEXT), A3, B3)
describe(5, lambda core: message(core, ENUM_NUMBER, TEXT), A1, B5)

# 4.5.2.2 The initial INVITE, its 1xx and its 2xx: with SIP URIs, an implicit tel URI, an
# implicit SIP URI, and ENUM
for number in (6, 7, 8):
    describe(number, lambda core: normal_call(core, B1.sip))
for number in (9, 10, 11):
    describe(number, lambda core: normal_call(core, B2.sip), A2, B2)
for number in (12, 13, 14):
    describe(number, lambda core: normal_call(core, B3.tel), A3, B3)
describe(15, lambda core: normal_call(core, ENUM_NUMBER), A1, B5)

# 4.5.2.3 Special cases
describe(16, lambda core: call_user_1(core).lose_caller_while_ringing())
describe(17, lambda core: call_user_1(core).answer().lose(core.a))
describe(18, lambda core: call_user_1(core).answer().lose(core.b))
describe(19, lambda core: refused_call(core, "sip:non_existent_user@ims-b.net", 404, 604),
         b_registers=False)
describe(20, lambda core: refused_call(core, B1.sip, 480), b_registers=False)
describe(21, lambda core: refused_call(core, B4.sip, 408, 500, 504), A1, B4, b_registers=False)
describe(22, lambda core: call_user_1(core).answer().deregister(core.a))
describe(23, lambda core: call_user_1(core).answer().deregister(core.b))

# 4.5.3 Requests within a dialog: UPDATE, PRACK, BYE, INVITE and CANCEL
describe(24, lambda core: call_user_1(core).answer().hold_and_resume("UPDATE").hang_up())
describe(25, lambda core: normal_call(core, B1.sip))
describe(26, lambda core: normal_call(core, B1.sip))
describe(27, lambda core: call_user_1(core).answer().hold_and_resume("INVITE").hang_up())
describe(28, lambda core: call_user_1(core).cancel())
