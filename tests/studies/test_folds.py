"""Folds that respect the data, against models that are fitted to each fold's rows alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso
from sklearn.model_selection import GroupKFold, PredefinedSplit, ShuffleSplit, cross_val_score

import mmkit_core as mm
from mmkit_plugins.objectives.linear import DataTerm
from mmkit_plugins.studies.path import path
from mmkit_plugins.studies.path.splits import Splitting
from tests.reference import data, model

X, COUNTS = data("poisson")
ROWS, YEARS = np.arange(60), np.linspace(0.5, 2, 60)


def splits(weights, **options):
    rows = mm.Dataset(np.zeros((len(weights), 1)), None, weights)
    return Splitting(**options).splits(rows, np.zeros(len(weights), int))


@settings(max_examples=30)
@given(st.lists(st.integers(0, 12), min_size=5).filter(lambda labels: len(set(labels)) > 3))
def test_no_group_is_split_and_no_fold_sees_its_future(labels):
    labels, weights = np.array(labels), np.ones(len(labels))
    grouped, ordered = (splits(weights, folds=3, **{key: labels}) for key in ("groups", "order"))
    assert len(grouped) == len(ordered) == 3
    assert sorted(np.concatenate([s.held_out for s in grouped])) == list(range(len(labels)))
    assert not any(set(labels[s.training]) & set(labels[s.held_out]) for s in grouped)
    for split in ordered:
        assert list(split.training) == list(np.flatnonzero(labels < labels[split.held_out].min()))


def test_dates_are_ordered_as_dates():
    dates = ["2024-03-01", "2023-12-31T23:00+00:00", "2024-01", "2024-02-29 10:00"]
    found = splits(np.ones(4), folds=3, order=dates)
    assert [split.held_out.tolist() for split in found] == [[2], [3], [0]]


@pytest.mark.parametrize("metric", ["loss", "deviance"])
@pytest.mark.parametrize(
    ("options", "pairs"),
    [
        (
            {"folds": GroupKFold(3), "groups": ROWS // 7},
            list(GroupKFold(3).split(X, None, ROWS // 7)),
        ),
        (
            {"folds": (shuffled := ShuffleSplit(2, train_size=30, random_state=0))},
            list(shuffled.split(X)),
        ),
        ({"folds": np.where(ROWS < 40, -1, 0)}, [(ROWS[:40], ROWS[40:])]),
        (
            {"folds": [(np.repeat(ROWS[:40], 2)[5:], ROWS >= 40)]},
            [(np.repeat(ROWS[:40], 2)[5:], ROWS[40:])],
        ),
        ({"folds": 2, "order": -ROWS}, [(ROWS[40:], ROWS[20:40]), (ROWS[20:], ROWS[:20])]),
    ],
)
def test_the_score_is_that_of_each_folds_own_model(options, pairs, metric):
    whole = model(X, COUNTS, "poisson", exposure=YEARS, scale="standard").stop(tol=1e-11)
    found = path(whole, strengths=[0.05], metric=metric, **options)
    scores, sizes = [], []
    for train, test in pairs:
        own = {"exposure": YEARS[train], "scale": "standard", "l1": 0.05}
        fit = model(X[train], COUNTS[train], "poisson", **own).stop(tol=1e-11).solve().model
        z = fit.decision_function(X[test], exposure=YEARS[test])
        loss = {"loss": np.mean(np.exp(z) - COUNTS[test] * z)}
        scores.append((fit.score(X[test], COUNTS[test], exposure=YEARS[test]) | loss)[metric])
        sizes.append(len(test))
    assert found.chosen.score == pytest.approx(np.average(scores, weights=sizes), rel=1e-5)


def test_each_fold_fills_its_gaps_from_its_own_rows():
    frame = pd.DataFrame(X, columns=list("abcde")).assign(y=X[:, 0] + COUNTS)
    frame.loc[ROWS % 5 == 0, "a"] = np.nan
    frame.loc[59, "a"] = 300.0  # it would move the mean of all the rows
    found = path(model(frame, "y", "squared"), strengths=[0.1], folds=np.where(ROWS < 40, -1, 0))
    alone = model(frame[:40], "y", "squared", l1=0.1).solve().model
    assert found.chosen.score == pytest.approx(alone.score(frame[40:])["rmse"] ** 2 / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": ROWS % 3}, "5 folds need as many groups, and there are 3"),
        ({"groups": ROWS[1:]}, "lengths differ"),
        ({"groups": "patient"}, "a value for each row"),
        ({"order": ROWS % 5}, "need 6 different times"),
        ({"order": ["31/12/2024"] * 60}, "dates such as 2024-12-31"),
        ({"order": ROWS, "groups": ROWS}, "groups has no effect with order"),
        ({"folds": GroupKFold(3)}, "GroupKFold cannot split"),
        ({"folds": [([0, 1], [60])]}, "from 0 to 59"),
        ({"folds": np.zeros(60)}, "no rows of any weight to train on"),
        ({"folds": COUNTS > 0}, "fold 0 .* no row of class False"),
        ({"metric": "pinball"}, "not by pinball"),
    ],
)
def test_a_refusal_names_its_cause(options, message):
    with pytest.raises(mm.BadValue, match=message):
        path(model(X, COUNTS > 0), **options)


def test_cox_is_scored_by_what_the_held_out_rows_add():
    times, events, training = np.ceil(YEARS[::-1] * 5 + COUNTS), ROWS % 3 > 0, ROWS < 40
    builder = model(X, times, "cox", event=events).stop(tol=1e-11)
    found = path(builder, strengths=[0.02], folds=np.where(training, -1, 0))
    alone = model(X[training], times[training], "cox", event=events[training], l1=0.02)
    coef = alone.stop(tol=1e-11).solve().model.coef
    with builder.problem() as whole, alone.problem() as part:
        added = 60 * whole.smooth(coef)[0] - 40 * part.smooth(coef)[0]
    assert found.chosen.score == pytest.approx(added / 20, rel=1e-5)


@pytest.mark.filterwarnings("ignore:the weakest strength")
@pytest.mark.parametrize("far", [0.0, 1e5])
@pytest.mark.parametrize("rare", [False, True])
def test_folds_of_tall_least_squares_take_their_part_off_one_gram_matrix(monkeypatch, far, rare):
    """A column that one fold holds out whole cannot be had by a difference."""
    X, y = data("squared", m=3000, p=6)
    X[:, 0] += far
    X[600:, 5] *= not rare
    heights, gram = [], DataTerm.gram
    monkeypatch.setattr(DataTerm, "gram", lambda d, *a: heights.append(d.count) or gram(d, *a))
    labels = np.arange(3000) // 600
    builder = model(X, y, "squared").stop(tol=1e-8)
    found = path(builder, strengths=[0.3, 0.1], folds=labels)
    assert sorted(heights) == [600] * 5 + [3000] * (1 + rare)
    errors = cross_val_score(
        Lasso(0.1, tol=1e-12), X, y, cv=PredefinedSplit(labels), scoring="neg_mean_squared_error"
    )
    assert found.points[-1].score == pytest.approx(-errors.mean() / 2, rel=1e-6)
