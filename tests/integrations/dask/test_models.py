"""Offsets, exposure and several targets give on a cluster what they give on one machine."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import mmkit_core as mm
from tests.reference import certified, model

RNG = np.random.default_rng(3)
YEARS, OFFSETS = RNG.uniform(0.1, 9, 600), RNG.standard_normal((600, 3))
CASES = {
    "poisson": (lambda z: np.round(np.exp(z / 4)), {"exposure": YEARS, "offset": 0.5}),
    "gamma": (lambda z: np.exp(z / 4), {"exposure": YEARS, "sample_weight": YEARS}),
    "tweedie": (lambda z: np.maximum(z, 0), {"offset": OFFSETS[:, 0], "l1": 0.01}),
    "quantile": (lambda z: z, {"offset": OFFSETS[:, 0], "tau": 0.8, "l1": 0.01}),
    "logistic": (lambda z: np.digitize(z, [-1, 1]), {"offset": OFFSETS}),
    "squared": (
        lambda z: np.column_stack([z, z**2]),
        {"offset": OFFSETS[:, :2], "sample_weight": YEARS},
    ),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("loss", CASES)
def test_the_optimum_is_the_same(spread, data, loss, lazy):
    (X, z), (targets, options) = data, CASES[loss]
    options = options | {"y": targets(z)}
    here = certified(model(X, loss=loss, **options))
    if lazy:
        options = {k: da.from_array(v, 70) if np.ndim(v) else v for k, v in options.items()}
    there = certified(model(spread(X), loss=loss, **options))
    assert there.value == pytest.approx(here.value, rel=2e-6)
    assert there.model.offsets == here.model.offsets


def test_a_bad_exposure_is_located(spread, data):
    exposure = np.where(np.arange(600) == 310, 0.0, 1.0)
    with pytest.raises(mm.BadValue, match=r"starts at row 300: exposure must be positive.* row 10"):
        model(spread(data[0]), np.ones(600), "poisson", exposure=exposure).solve()


def test_files_bring_their_exposure(client, data, tmp_path):
    frame = pd.DataFrame(data[0]).add_prefix("x").assign(years=YEARS, y=np.abs(data[1]).round())
    paths = [tmp_path / "a.csv", tmp_path / "b.csv"]
    frame[:250].to_csv(paths[0], index=False)
    frame[250:].to_csv(paths[1], index=False)
    cluster = mm.create("cluster", "dask", scheduler=client.scheduler.address)
    with cluster.read(paths, aside={"exposure": "years"}) as read:
        there = certified(model(read.X, read.y, "poisson", **read.aside))
    assert there.value == pytest.approx(
        model(frame, "y", "poisson", exposure="years").solve().value
    )


def test_cox_is_refused(spread, data):
    with pytest.raises(mm.Incompatible, match="cox needs the rows on this machine"):
        model(spread(data[0]), YEARS, "cox", event=1)
