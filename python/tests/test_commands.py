"""The commands that learn agree with closed forms."""
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tqmc

RNG = np.random.default_rng(2)
FRAME = pd.DataFrame({"wind speed": RNG.lognormal(1, 0.5, 400), "snow": RNG.normal(3, 2, 400)})


def test_a_fit_has_the_frames_names_and_serves_as_a_mixture(tmp_path):
    m = tqmc.fit(FRAME, k=1, covariance_type="full", bounds={"wind speed": (0, None)})
    unbounded = np.column_stack([np.log(FRAME["wind speed"]), FRAME["snow"]])
    assert m.names == ["wind speed", "snow"] and "wind speed" in repr(m)
    assert m.means[0] == pytest.approx(unbounded.mean(axis=0))
    assert m.covariances[0] == pytest.approx(np.cov(unbounded.T, bias=True), abs=0.02)
    m.save(tmp_path / "m.json")
    for mixture in m, tmp_path / "m.json", json.loads(m.to_json()), m.to_dict():
        assert tqmc.integrate("log(`wind speed`)", mixture, n=256).estimate == pytest.approx(m.means[0, 0], abs=1e-3)


def test_a_fit_takes_arrays_columns_and_weights():
    weights = np.arange(1, 401)
    want = weights @ FRAME["snow"] / weights.sum()
    labelled = FRAME.assign(site="Oslo", w=weights)
    for m in (tqmc.fit(labelled, k=1, columns=["snow"], weights="w"),
              tqmc.fit(FRAME["snow"], k=1, weights=weights),
              tqmc.fit(FRAME["snow"].to_numpy(), components=1, weights=weights),
              tqmc.fit(FRAME.to_numpy(), k=1, weights=weights, names=["a", "b"], columns=["b"])):
        assert m.means == pytest.approx(np.array([[want]]))
    assert tqmc.fit(FRAME.assign(site="Oslo"), k=1).names == list(FRAME)
    with pytest.raises(ValueError, match="snow"):
        tqmc.fit(FRAME.assign(snow=FRAME["snow"].where(FRAME.index != 7)))


def test_a_posterior_and_its_draws():
    def logp(x):  # A gamma with the shape 3, and a normal about it: the mass is 2 sqrt(2 pi).
        return 2 * np.log(x[:, 0]) - x[:, 0] - (x[:, 1] - x[:, 0]) ** 2 / 2

    p = tqmc.posterior(logp, bounds=[(0, None), (None, None)], max_evals=30000, start=[[1, 1], [5, 2]])
    assert p.reliable and p.evaluations <= 30000
    assert p.estimate == pytest.approx([3, 3], abs=0.02) and p.sd == pytest.approx([3**0.5, 2], abs=0.05)
    assert p.log_evidence == pytest.approx(np.log(2 * np.sqrt(2 * np.pi)), abs=0.01)
    draws = p.draws(1000, seed=1)
    assert draws.shape == (1000, 2) and stats.kstest(draws[:, 0], stats.gamma(3).cdf).pvalue > 1e-3
    assert tqmc.integrate("x1", p.mixture, log_target=logp, n=1024).estimate == pytest.approx(3, abs=0.02)


def test_a_posterior_from_an_expression_and_from_a_frame_of_draws(tmp_path):
    draws = pd.DataFrame(RNG.normal([1, -1], 1, (500, 2)), columns=["a", "b"])
    for keywords in {"draws": draws}, {"names": "a,b", "start": [0, 0], "save_draws": tmp_path / "draws.csv"}:
        p = tqmc.posterior("-((a - 1)^2 + (b + 1)^2) / 2", lambda x: x[:, 0] * x[:, 1], max_evals=8000, **keywords)
        assert p.estimate == pytest.approx([-1], abs=0.02)
    assert list(pd.read_csv(tmp_path / "draws.csv")) == ["a", "b"]


def test_a_tail():
    t = tqmc.tail(lambda x: x.sum(axis=1), stats.multivariate_normal([0, 0], [9, 16]), above=20)
    assert t.probability == pytest.approx(stats.norm.sf(4), rel=0.05)
    assert t.shortfall == pytest.approx(5 * stats.norm.pdf(4) / stats.norm.sf(4), rel=0.01)
    assert t.threshold == 20 and t.threshold_interval is None and "probability" in repr(t)


def test_the_guides_code_runs():
    guide = Path(__file__).resolve().parents[2] / "docs" / "python.md"
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", guide.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL):
        exec(block, names)
    assert names["r"].estimate[0] == pytest.approx(11, abs=0.6)  # for the gamma distributions behind the data
    assert names["r"].reliable and names["t"].reliable and names["draws"].shape == (1000, 2)


def test_the_readmes_code_runs(monkeypatch):
    root = Path(__file__).resolve().parents[2]
    monkeypatch.chdir(root)
    readme = (root / "README.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"^```python\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    names = {}
    exec(block, names)
    petals = np.loadtxt("examples/iris.csv", delimiter=",", skiprows=1, usecols=(2, 3))
    assert names["r"].estimate[0] == pytest.approx(np.hypot(*petals.T).mean(), abs=0.005)
