import json
import zipfile
from importlib import metadata

import pytest
from packaging.requirements import Requirement

from tests.members import members

pytestmark = pytest.mark.packaging
MEMBERS = members()


@pytest.fixture(scope="module")
def wheels(build):
    return {name: build("wheel", member.folder) for name, member in MEMBERS.items()}


def files(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return [(name, archive.read(name)) for name in archive.namelist() if "-info/" not in name]


def described(wheel):
    """A wheel's entry points, and the outside libraries that it asks for."""
    with zipfile.ZipFile(wheel) as archive:
        (info,) = (path for path in zipfile.Path(archive).iterdir() if "-info" in path.name)
        distribution = metadata.PathDistribution(info)
        points = {(point.group, point.name, point.value) for point in distribution.entry_points}
        needs = map(Requirement, distribution.requires)
        return points, {(n.name, n.specifier) for n in needs if not n.name.startswith("mmkit-")}


def with_requirements(*names):
    return set(names).union(*(with_requirements(*MEMBERS[name].needs) for name in names))


def solves(environment, *flags):
    (environment.folder / "data.svm").write_text("1 1:1 2:2\n-1 1:2\n1 2:1\n-1 1:1 2:0.5\n")
    line = ("solve", "data.svm", "--json", "--output", "model.json", *flags)
    done = environment.run("mmkit", *line)
    assert "warning" not in done.stderr
    result = json.loads(done.stdout)
    assert result["status"] == "converged"
    predicted = environment.run("python", "-m", "mmkit_cli", "predict", "model.json", "data.svm")
    assert predicted.stdout.split() == ["1", "-1", "1", "-1"]
    return result


def listed(environment):
    return json.loads(environment.run("mmkit", "list", "--json").stdout)


def test_the_members_add_up_to_the_bundle(wheels, bundle):
    assert sorted(file for wheel in wheels.values() for file in files(wheel)) == sorted(
        files(bundle)
    )
    points, needs = zip(*map(described, wheels.values()), strict=True)
    assert (set().union(*points), set().union(*needs)) == described(bundle)
    assert len(set().union(*points)) == sum(map(len, points))


def test_members_pin_each_other_to_a_version_that_no_index_can_serve():
    pins = {pin for member in MEMBERS.values() for pin in member.needs.values()}
    assert pins == {f"=={metadata.version('mmkit-bundle')}"}
    assert "+" in pins.pop()


def test_a_member_builds_from_its_own_sdist(build, wheels, environment):
    environment.uv("install", "--no-deps", build("sdist", MEMBERS["mmkit-basic"].folder))
    for name, content in files(wheels["mmkit-basic"]):
        (installed,) = environment.folder.glob(f"env/**/site-packages/{name}")
        assert installed.read_bytes() == content


def test_the_wheel_works_without_any_extra(bundle, environment):
    environment.uv("install", bundle)
    assert not listed(environment)["failures"]
    assert solves(environment)["kernel"] == "numba"
    refusal = environment.run("mmkit", "solve", "--plot", "plot.png", check=False)
    assert (refusal.returncode, refusal.stdout) == (2, "")
    assert "plot" in refusal.stderr


def test_the_sdist_installs(build, environment):
    environment.uv("install", build("sdist"))
    solves(environment, "--kernel", "none")


def test_pip_installs_from_a_git_url(source, bundle, environment):
    environment.uv("install", bundle)  # for the libraries, which pip would take long over
    environment.uv("uninstall", "mmkit-bundle")
    environment.pip("install", f"git+{source.as_uri()}")
    solves(environment, "--kernel", "none")


def test_only_the_members_that_a_solve_needs(wheels, environment):
    chosen = ("cli", "linear", "libsvm", "miso", "lower", "numba")
    needed = with_requirements(*(f"mmkit-{name}" for name in chosen))
    environment.uv("install", *(wheels[name] for name in needed))
    result = solves(environment, "--scheme", "miso")
    assert (result["scheme"], result["surrogate"], result["kernel"]) == ("miso", "lower", "numba")
    installed = listed(environment)
    assert not installed["failures"]
    assert {component["distribution"] for component in installed["components"]} <= needed


def test_the_bundle_with_a_member_warns_and_works(wheels, bundle, environment):
    environment.uv("install", bundle)
    environment.uv("install", "--no-deps", wheels["mmkit-core"], wheels["mmkit-basic"])
    for command in (["list"], ["solve", "--scheme", "basic", "--kernel", "none"]):
        warnings = environment.run("mmkit", *command).stderr
        assert warnings.count("own the same files") == 2
        assert all(name in warnings for name in ("mmkit-bundle", "mmkit-core", "mmkit-basic"))
