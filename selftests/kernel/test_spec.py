# SPDX-License-Identifier: MIT
"""The netlink specification agrees with the UAPI header, and with the kernel's schema."""

import re
import subprocess
import unittest
from pathlib import Path

import jsonschema
import yaml

TOP = Path(__file__).resolve().parents[2]
HEADER = TOP / "include/uapi/linux/ims.h"
SPEC = yaml.safe_load((TOP / "Documentation/netlink/specs/ims.yaml").read_text())


def c_name(*parts):
    return "_".join(part.strip("-") for part in parts).upper().replace("-", "_")


def name_of(entry):
    return entry if isinstance(entry, str) else entry["name"]


def definitions(kind):
    return [definition for definition in SPEC["definitions"] if definition["type"] == kind]


def constants():
    """Every enumerator that the specification implies, with its value."""
    values = {}

    def number(prefix, entries, first):
        for value, entry in enumerate(entries, first):
            values[c_name(prefix, name_of(entry))] = value

    for enum in definitions("enum"):
        number(f"ims-{enum['name']}", enum["entries"], 0)
    counted = [("ims-cmd", SPEC["operations"]["list"])]
    for group in SPEC["attribute-sets"]:
        counted.append((group.get("name-prefix", f"ims-a-{group['name']}"), group["attributes"]))
    for prefix, entries in counted:
        number(prefix, entries, 1)
        values[c_name(prefix, "max")] = len(entries)
    return values


class Specification(unittest.TestCase):
    def assert_in_c(self, conditions):
        source = f'#include <stddef.h>\n#include "{HEADER}"\n'
        source += "".join(f'_Static_assert({each}, "{each}");\n' for each in conditions)
        result = subprocess.run(["cc", "-fsyntax-only", "-xc", "-"], input=source, text=True,
                                capture_output=True)
        self.assertEqual(result.returncode, 0, result.stderr)

    def test_it_follows_the_schema(self):
        tools = subprocess.check_output([TOP / "scripts/kernel", "tools"], text=True).strip()
        schema = Path(tools, "Documentation/netlink", SPEC["protocol"] + ".yaml")
        jsonschema.Draft7Validator(yaml.safe_load(schema.read_text())).validate(SPEC)

    def test_both_have_the_same_names(self):
        in_header = re.findall(r"^\t(IMS_\w+)", HEADER.read_text(), re.MULTILINE)
        self.assertCountEqual(in_header, constants())
        self.assertIn(f'#define IMS_FAMILY_NAME "{SPEC["name"]}"', HEADER.read_text())

    def test_both_have_the_same_values(self):
        values = constants() | {"IMS_FAMILY_VERSION": SPEC["version"]}
        self.assert_in_c(f"{name} == {value}" for name, value in values.items())

    def test_both_have_the_same_layout(self):
        (facts,) = definitions("struct")
        conditions, offset = [], 0
        for member in facts["members"]:
            name = c_name(member["name"]).lower()
            conditions.append(f"offsetof(struct ims_facts, {name}) == {offset}")
            offset += int(member["type"][1:]) // 8
        self.assert_in_c(conditions + [f"sizeof(struct ims_facts) == {offset}"])

    def test_requests_match_the_policies(self):
        source = (TOP / "kernel/netlink.c").read_text()
        policies = dict(re.findall(r"nla_policy (\w+)\[\] = \{(.*?)\n\};", source, re.DOTALL))
        commands = dict(re.findall(r"\.cmd = (\w+),[^}]*?\.policy = (\w+)", source))
        for operation in SPEC["operations"]["list"]:
            policy = policies.get(commands.get(c_name("ims-cmd", operation["name"])), "")
            request = operation.get("do", {}).get("request", {}).get("attributes", [])
            self.assertEqual(set(re.findall(r"\[(\w+)\]", policy)) - {"IMS_A_PAD"},
                             {c_name("ims-a", name) for name in request}, operation["name"])

    def test_every_counter_has_its_name_everywhere(self):
        agent = (TOP / "userspace/datapath/counters.c").read_text()
        trace = (TOP / "kernel/trace.h").read_text()
        (counters,) = (group for group in SPEC["attribute-sets"] if group["name"] == "counter")
        for counter in counters["attributes"][1:]:
            name = c_name(counter["name"])
            self.assertIn(f'[IMS_A_COUNTER_{name}] = {{ "{name.lower()}"', agent)
            if name.startswith("DROP_"):
                self.assertIn(f'IMS_A_COUNTER_{name}, "{name.lower()[5:]}"', trace)
                self.assertIn(f"TRACE_DEFINE_ENUM(IMS_A_COUNTER_{name})", trace)
