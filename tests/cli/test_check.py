import pytest

from tests.checks.planted import Family, Lasso, Squares, Steps, Valley


@pytest.fixture
def planted(registry):
    for cls in (Valley, Family, Lasso, Steps, Squares):
        registry.add(cls, "mmkit-planted")
    return registry


def test_a_sound_component_passes(mmkit):
    done = mmkit("check proximal")
    assert done.status == 0
    assert done.out.startswith("surrogate 'proximal'\n  passed tight, ")


@pytest.mark.parametrize(
    ("spec", "inequality", "variable"),
    [
        ("family:factor=0.5", "f(theta) <= g(theta)", "kappa"),
        ("valley:flipped=2", "gradient(theta)", "theta"),
        ("family:lift=0.01", "g(kappa) = f(kappa)", "kappa"),
        ("lasso:threshold=0.2", "h(prox) <= h(z)", "v"),
        ("valley:raised=0.01", "bound(x) <= f(y)", "y"),
        ("steps:stretch=1.5,projects=false", "theta_n is in the feasible set", "theta_n"),
    ],
)
def test_a_failure_gives_the_inequality_and_the_point(mmkit, planted, spec, inequality, variable):
    done = mmkit("check", spec)
    assert done.status == 1
    assert inequality in done.out
    assert f" {variable} = [" in done.out


def test_json_holds_the_whole_point(mmkit, planted):
    (report,) = mmkit("check valley:lipschitz=2 --json").json["components"]
    (claim,) = (claim for claim in report["claims"] if claim["outcome"] == "failed")
    assert (report["outcome"], claim["claim"], len(claim["point"]["y"])) == (
        "failed",
        "lipschitz",
        30,
    )


def test_with_no_name_it_checks_all_and_a_broken_plugin_fails(mmkit, registry):
    kept = [("penalty", "l1"), ("objective", "composite"), ("reader", "csv")]
    registry.entries = {key: registry.entries[key] for key in kept}
    done = mmkit("check")
    assert (done.status, done.out.splitlines()[-1]) == (
        0,
        "2 components: 2 passed, 0 failed, 0 skipped",
    )
    assert "skipped: reader" in done.err
    registry.failures.append("plugin 'x' did not load")
    assert mmkit("check").status == 1


def test_bad_input_is_refused(mmkit):
    assert mmkit("check proximl").refused("Did you mean 'proximal'")
    assert mmkit("check csv").refused("'csv'", "can be checked")
    assert mmkit("check proximal:K=1").refused("no option 'K'")
    assert mmkit("check l1 --seed -1").refused("seed")


def test_an_audited_solve(mmkit):
    sound = mmkit("solve --audit --kernel none")
    assert sound.status == 0
    assert "inequalities held" in sound.err
    false = mmkit("solve --audit --kernel none --scheme basic --surrogate proximal:L=0.01")
    assert false.status == 1
    assert "kappa = [" in false.err
