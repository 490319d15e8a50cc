# SPDX-License-Identifier: MIT
"""The example configuration, edited as its first lines say."""

import re


def sections(example: str) -> list[str]:
    return re.findall(r"^#\[(.*)\]$", example, re.M)


def uncommented(example: str, section: str) -> str:
    """A paragraph's settings follow their # at once; its prose follows a space."""
    return "\n\n".join(re.sub(r"^#(?=\S)", "", paragraph, flags=re.M)
                       if f"[{section}]" in paragraph else paragraph
                       for paragraph in example.split("\n\n"))
