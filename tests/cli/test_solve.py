import contextlib
import csv
from pathlib import Path

import attrs
import numpy as np
import pytest
from sklearn import metrics
from sklearn.linear_model import LogisticRegression

import mmkit_core as mm

pytestmark = pytest.mark.usefixtures("sample", "registry")
SOLVE = "solve --kernel none"


def reference(X, y, sample_weight=None, **options):
    return LogisticRegression(tol=1e-12, **options).fit(X, y, sample_weight)


def test_the_defaults_match_scikit_learn(mmkit, sample):
    X, y = sample
    result = mmkit(f"{SOLVE} train.svm --test train.svm --tol 1e-10 --json").json
    peer = reference(X, y)
    loss = metrics.log_loss(y, peer.predict_proba(X))
    assert result["value"] == pytest.approx(loss + np.sum(peer.coef_**2) / 160, rel=1e-8)
    assert result["test"] == pytest.approx(
        {
            "accuracy": peer.score(X, y),
            "log_loss": loss,
            "auc": metrics.roc_auc_score(y, peer.decision_function(X)),
        },
        rel=1e-3,
    )
    assert (result["status"], result["criterion"], result["kernel"]) == ("converged", "gap", "none")
    assert (result["rows"], result["columns"], result["synthetic"]) == (80, 4, False)
    assert result["facts"]["l2"] == 1 / 80
    assert result["largest"][0]["feature"] == "column 2"  # as the file counts


def test_each_flag_reaches_the_builder(mmkit, sample):
    X, y = sample
    flags = "--l1 0.01 --l2 0.02 --no-intercept --scale minmax --unit-rows --class-weight 2=3"
    run = "--scheme miso:batches=5 --surrogate proximal --max-passes 9 --seed 7 --threads 1"
    outcome = mmkit(f"{SOLVE} train.svm {flags} {run} --json")
    options = {"intercept": False, "scale": "minmax", "unit_rows": True, "class_weight": {2: 3}}
    builder = mm.Builder().objective("logistic", X=X, y=y, l1=0.01, l2=0.02, **options)
    builder = builder.scheme("miso", batches=5).surrogate("proximal").kernel("none")
    expected = builder.stop(max_passes=9).seed(7).threads(1).solve()
    assert outcome.json["value"] == pytest.approx(expected.value, rel=1e-12)
    assert (outcome.status, outcome.json["status"]) == (0, "max_passes")


def test_a_constraint_holds(mmkit):
    mmkit(f"{SOLVE} train.svm --constraint l1-ball:radius=0.5 --output model.json")
    assert np.abs(mm.load("model.json").coef).sum() == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "meaning"), [("balanced", "balanced"), ("2=1,4=5", {4: 5}), ('{"4": 5}', {4: 5})]
)
def test_class_weights(mmkit, sample, rule, meaning):
    mmkit(f"{SOLVE} train.svm --tol 1e-12 -o model.json --class-weight", rule)
    expected = reference(*sample, class_weight=meaning).coef_[0]
    assert mm.load("model.json").coef == pytest.approx(expected, abs=1e-4)


def test_columns_are_chosen_and_reported_by_name(mmkit, sample):
    X, y = sample
    weights = 1 + np.arange(80) % 3
    lines = Path("train.csv").read_text().splitlines()
    Path("w.csv").write_text("\n".join(map("{},{}".format, lines, ["count", *weights])))
    columns = "--target kind --drop noise --drop age --weight count"
    result = mmkit(f"{SOLVE} w.csv {columns} --test w.csv --tol 1e-12 --json").json
    peer = reference(X[:, 1:3], y, weights)
    largest = {entry["feature"]: entry["coefficient"] for entry in result["largest"]}
    assert largest == pytest.approx(
        {"dose": peer.coef_[0, 0], "height": peer.coef_[0, 1]}, rel=1e-4
    )
    assert result["test"]["accuracy"] == pytest.approx(peer.score(X[:, 1:3], y, weights))


def test_standard_input_is_a_file_like_any_other(mmkit):
    piped = mmkit(f"{SOLVE} - --format libsvm --json", stdin=Path("train.svm").read_text())
    assert piped.json["value"] == mmkit(f"{SOLVE} train.svm --json").json["value"]


def test_a_regression_reports_its_rmse(mmkit, sample):
    X, y = sample
    line = f"{SOLVE} train.svm --objective squared --l2 1e-9 --test train.svm --json"
    residual = np.linalg.lstsq(np.c_[X, np.ones(80)], y)[1][0]
    assert mmkit(line).json["test"]["rmse"] == pytest.approx(np.sqrt(residual / 80), rel=1e-5)


def test_the_summary_is_for_people(mmkit):
    outcome = mmkit(f"{SOLVE} train.csv --target kind --scheme basic --test train.csv")
    words = " ".join(outcome.out.split())
    assert words.startswith("status converged")
    for part in ("scheme basic, surrogate proximal", "classes 2, 4 ", "test accuracy", "dose"):
        assert part in words
    assert "\x1b" not in outcome.out + outcome.err


def test_with_no_data_it_says_that_the_example_is_synthetic(mmkit):
    outcome = mmkit(f"{SOLVE} --scheme miso --json")
    assert (outcome.json["status"], outcome.json["synthetic"]) == ("converged", True)
    assert "synthetic" in outcome.err


def test_an_objective_without_data(mmkit):
    result = mmkit("solve --objective bowl:centre=2 --output point.json --json").json
    assert result["theta"] == pytest.approx([2, 2], abs=1e-4)
    assert (result["gap"], result["criterion"], result["synthetic"]) == (
        None,
        "stationarity",
        False,
    )
    assert "not proven" in mmkit("solve --objective bowl").out
    assert mmkit("predict point.json train.svm").refused("predicts nothing")


def test_an_objective_without_labels(mmkit, sample):
    X, y = sample
    outcome = mmkit("solve train.svm --objective mean --json")
    assert outcome.json["theta"] == pytest.approx(X.mean(axis=0), abs=1e-4)
    assert "does not use the labels" in outcome.err
    every_column = mmkit("solve train.csv --objective mean --json").json["theta"]
    assert every_column == pytest.approx([y.mean(), *X.mean(axis=0)], abs=1e-4)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.svm", "absent.svm"),
        ("'absent*.svm'", "no file matches"),
        ("train.svm train.csv", "--workers"),
        ("--target kind", "--target needs a DATA file"),
        ("--workers 2", "--workers needs a DATA file"),
        ("train.svm --test absent.svm", "absent.svm"),
        ("train.svm --format libsvm --target kind", "cannot take --target"),
        ("train.csv --format csv:target=age --target kind", "set twice"),
        ("train.svm --objective logistic:l2=1 --l2 2", "set twice"),
        ("train.svm --objective logistic:y=[1]", "set twice"),
        ("train.svm --objective squared --class-weight balanced", "cannot take --class-weight"),
        ("train.svm --class-weight heavy", "LABEL=WEIGHT"),
        ("train.svm --objective bowl", "takes no data"),
        ("--objective bowl --no-intercept", "cannot take --no-intercept"),
        ("train.csv --objective mean --target kind", "--drop"),
        ("train.svm --l2 -1", "l2"),
        ("train.svm --tol nan", "tol"),
        ("train.svm --scale huge", "minmax"),
        ("absent.svm --scheme mizo", "Did you mean 'miso'"),
        ("train.svm --scheme basic --surrogate lower", "Pairings that work"),
        ("train.svm --output train.svm", "also reads"),
        ("train.svm --trace model.json", "also reads or writes"),
        ("absent.svm --trace absent/trace.csv", "cannot write absent/trace.csv"),
        ("absent.svm --output .", "folder"),
        ("absent.svm --trace -", "name a file"),
        ("- --test -", "not both"),
        ("absent.svm --plot plot.xyz", "xyz"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(mmkit, line, cause):
    assert mmkit(f"{SOLVE} --output model.json {line}").refused(cause)
    assert sorted(path.name for path in Path().iterdir()) == ["train.csv", "train.svm"]


@pytest.mark.parametrize(("accident", "status"), [("overflow", "diverged"), ("none", "stalled")])
def test_a_failed_solve_exits_with_1(mmkit, accident, status):
    Path("model.json").write_text("older")
    outcome = mmkit(f"{SOLVE} train.svm --scheme mishap:accident={accident} -o model.json --json")
    assert (outcome.status, outcome.json["status"]) == (1, status)
    assert outcome.err.count("did not converge") == 1
    assert (Path("model.json").read_text() == "older") == (status == "diverged")


def test_json_is_strict_when_the_value_is_not_finite(mmkit):
    outcome = mmkit("solve --objective bowl:centre=1e300 --scheme basic --json")
    assert (outcome.status, outcome.json["value"]) == (1, None)


def test_an_interrupted_run_goes_on_from_the_file_that_it_names(mmkit):
    first = mmkit(f"{SOLVE} train.svm --objective squared --scheme mishap --json")
    saved = first.json["output"]
    assert (first.status, first.json["status"]) == (130, "interrupted")
    assert f"--start {saved}" in first.err
    resumed = mmkit(f"{SOLVE} train.svm --max-passes 0 --json --start", saved).json
    assert resumed["objective"] == "squared"
    assert resumed["value"] == pytest.approx(first.json["value"], rel=1e-12)


def test_a_warm_start_reads_the_data_as_its_model_did(mmkit):
    cold = mmkit(
        f"{SOLVE} train.csv --target kind --drop age --tol 1e-12 -o model.json --json"
    ).json
    cells = [line.split(",") for line in Path("train.csv").read_text().splitlines()]
    Path("mirrored.csv").write_text("\n".join(",".join(row[::-1]) for row in cells))
    warm = mmkit(f"{SOLVE} mirrored.csv --start model.json -o model.json --json").json
    assert (warm["status"], warm["largest"]) == ("converged", cold["largest"])
    assert warm["passes"] <= 2


def test_the_trace_has_each_iterate_and_the_plot_is_drawn(mmkit):
    plain = mmkit(f"{SOLVE} train.svm --scheme miso --json").json
    traced = mmkit(f"{SOLVE} train.svm --scheme miso --trace trace.csv --plot plot.png --json").json
    rows = list(csv.DictReader(Path("trace.csv").read_text().splitlines()))
    assert [int(row["iteration"]) for row in rows] == list(range(len(rows)))
    assert float(rows[-1]["value"]) == traced["value"] == pytest.approx(plain["value"])
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_a9a_matches_scikit_learn_and_predict_agrees(mmkit, shared):
    from sklearn.datasets import load_svmlight_files

    X, y, X_test, y_test = load_svmlight_files([shared / "a9a", shared / "a9a.t"])
    peer = reference(X.toarray(), y, solver="newton-cholesky")
    optimum = metrics.log_loss(y, peer.predict_proba(X)) + np.sum(peer.coef_**2) / (2 * len(y))
    result = mmkit("solve -o model.json --json", shared / "a9a", "--test", shared / "a9a.t").json
    assert result["value"] == pytest.approx(optimum, rel=1e-6)
    assert result["test"]["accuracy"] == pytest.approx(peer.score(X_test, y_test), abs=3e-4)
    predictions = np.array(mmkit("predict model.json", shared / "a9a.t").out.split(), dtype=int)
    assert np.mean(predictions == y_test) == pytest.approx(result["test"]["accuracy"])


def test_an_audit_passes_true_claims_and_fails_a_false_one(mmkit):
    assert mmkit(f"{SOLVE} train.svm --scheme basic --audit").status == 0
    line = "solve --objective boastful --scheme basic --surrogate lipschitz"
    assert mmkit(line).status == 0
    audited = mmkit(line, "--audit")
    assert (audited.status, audited.out) == (1, "")
    assert "lipschitz" in audited.err


def test_a_glob_goes_to_the_cluster_which_stays_up_for_the_solve(mmkit, registry):
    events = []

    @attrs.frozen
    class Cluster:
        kind, name = "cluster", "dask"
        workers: int

        @contextlib.contextmanager
        def read(self, paths, reader, schema, **options):
            events.append((self.workers, paths, reader, schema, options))
            yield mm.read("train.csv", **options)
            events.append(mm.load("model.json").classes)

    registry.entries.pop(("cluster", "dask"), None)
    registry.add(Cluster, "mmkit-stranger")
    for name in ("part2.csv", "part1.csv"):
        Path(name).touch()
    assert mmkit(f"{SOLVE} 'part*.csv' --workers 2 --target kind -o model.json").status == 0
    assert events == [(2, ["part1.csv", "part2.csv"], None, None, {"target": "kind"}), [2, 4]]
