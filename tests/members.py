"""The member distributions of this checkout, and the import contract that their metadata sets."""

import tomllib
from pathlib import Path

import attrs
from importlinter import Contract, ContractCheck, output
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parents[1]


@attrs.frozen
class Member:
    folder: Path
    package: str
    needs: dict[str, str]  # the other members that it requires, with their versions
    serves: list[str]  # those whose sweeps it compiles, if they are installed


def members():
    """Each member, by its distribution's name."""
    found = {}
    for path in sorted(ROOT.glob("mmkit_*/**/pyproject.toml")):
        parts = path.parent.relative_to(ROOT).parts
        if len(parts) != (3 if parts[0] == "mmkit_plugins" else 1):
            continue
        metadata = tomllib.loads(path.read_text(encoding="utf-8"))
        project, own = metadata["project"], metadata.get("tool", {}).get("mmkit", {})
        required = map(Requirement, project["dependencies"])
        needs = {r.name: str(r.specifier) for r in required if r.name.startswith("mmkit-")}
        found[project["name"]] = Member(path.parent, ".".join(parts), needs, own.get("serves", []))
    return found


class DeclaredImports(Contract):
    """A member imports another only if it requires it, or compiles its sweeps."""

    def check(self, graph, verbose):
        known = members()
        owners = {member.package: name for name, member in known.items()}

        def owner(module):
            return owners.get(".".join(module.split(".")[:3]))

        def allowed(name):
            return {name, *known[name].needs, *known[name].serves}

        undeclared = [
            f"{module} imports {imported}, and {owner(module)} does not require {owner(imported)}"
            for module in sorted(filter(owner, graph.modules))
            for imported in sorted(filter(owner, graph.find_modules_directly_imported_by(module)))
            if owner(imported) not in allowed(owner(module))
        ]
        return ContractCheck(kept=not undeclared, metadata={"undeclared": undeclared})

    def render_broken_contract(self, check):
        for line in check.metadata["undeclared"]:
            output.print_error(line, bold=False)
