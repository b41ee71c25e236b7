"""Derive the bundle's entry points and requirements from those of its members."""

import tomllib
from pathlib import Path
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface


class Members(MetadataHookInterface):
    """A member that names an extra under [tool.mmkit] has its requirements moved to that extra."""

    def update(self, metadata: dict[str, Any]) -> None:
        """Fill in the dynamic fields."""
        root = Path(self.root)
        required: set[str] = set()
        extras: dict[str, set[str]] = {}
        points: dict[str, str] = {}
        scripts: dict[str, str] = {}
        for path in [
            *root.glob("mmkit_*/pyproject.toml"),
            *root.glob("mmkit_plugins/*/*/pyproject.toml"),
        ]:
            member = tomllib.loads(path.read_text(encoding="utf-8"))
            project, extra = member["project"], member.get("tool", {}).get("mmkit", {}).get("extra")
            needs = {need for need in project["dependencies"] if not need.startswith("mmkit-")}
            (extras.setdefault(extra, set()) if extra else required).update(needs)
            for name, optional in project.get("optional-dependencies", {}).items():
                extras.setdefault(name, set()).update(optional)
            points |= project.get("entry-points", {}).get("mmkit", {})
            scripts |= project.get("scripts", {})
        extras["all"] = set().union(*extras.values())
        metadata["dependencies"] = sorted(required)
        metadata["optional-dependencies"] = {name: sorted(needs) for name, needs in extras.items()}
        metadata["entry-points"] = {"mmkit": dict(sorted(points.items()))}
        metadata["scripts"] = scripts
