"""The `mmkit` command, in a process of its own, finds each plugin and passes its mathematics."""

import json
import os
import shutil
import subprocess
import sysconfig

import pytest

from tests.members import ROOT


@pytest.mark.parametrize(
    ("spec", "claims"),
    [
        ("difference-newton", {"tight", "tangent", "descent", "lowers"}),
        ("berhu:strength=0.7,delta=0.3", {"prox", "conjugate"}),
        ("einsum", {"row-squares"}),
    ],
)
def test_mmkit_check(site, spec, claims):
    done = subprocess.run(
        [shutil.which("mmkit", path=sysconfig.get_path("scripts")), "check", spec, "--json"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(ROOT)])},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    (report,) = json.loads(done.stdout)["components"]
    assert claims <= {claim["claim"] for claim in report["claims"] if claim["outcome"] == "passed"}
