"""Simulators, failures and tables, through their keywords."""
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tqmc

LOADS = {"means": [[1.0, -1.0]], "covariances": [[[4.0, 0.0], [0.0, 1.0]]], "names": ["wind", "snow"]}


@pytest.mark.skipif(sys.platform == "win32", reason="the command is for a POSIX shell")
def test_a_simulator_gives_the_bits_of_a_function(tmp_path):
    (tmp_path / "deck").write_text("S = {snow}\nW = {wind}\n")
    rule = {"method": "stratified", "n": 4}
    r = tqmc.integrate(None, LOADS, simulate="cat deck", template="deck", result=["W", "S"], time_limit=60, **rule)
    assert r.names == ["W", "S"]
    assert list(r.estimate) == list(tqmc.integrate(lambda x: x, LOADS, **rule).estimate)


def test_a_function_may_fail():
    with pytest.warns(tqmc.ResultWarning, match="given success"):
        r = tqmc.integrate(lambda x: np.where(x[:, 1] > 0, np.nan, x[:, 1]), LOADS, n=256, on_failure="continue")
    low, high = r.failures["probability_interval"]
    assert low < stats.norm.sf(1) < high
    assert r.interval[0, 0] < stats.truncnorm.mean(-np.inf, 1, loc=-1) < r.interval[0, 1]
    assert all(failed["point"][1] > 0 for failed in r.failures["points"])


def test_points_out_and_values_back(tmp_path):
    table = tmp_path / "batch.csv"
    for _ in range(20):
        try:
            r = tqmc.integrate(None, LOADS, table=table, run_dir=tmp_path / "run", max_evals=256)
            break
        except tqmc.ValuesAwaited:
            frame = pd.read_csv(table, float_precision="round_trip")
            frame.assign(value=frame.wind * frame.snow).sample(frac=1, random_state=0).to_csv(table)
    direct = tqmc.integrate(lambda x: x[:, 0] * x[:, 1], LOADS, max_evals=256)
    assert r.interval.tolist() == direct.interval.tolist()
