"""The plugins that docs/plugins.md builds."""

import re
from pathlib import Path

PAGE = Path(__file__).resolve().parents[2] / "docs" / "plugins.md"


def defining(name):
    """The page's block of code that defines this class."""
    blocks = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    return next(block for block in blocks if f"\nclass {name}(" in block)
