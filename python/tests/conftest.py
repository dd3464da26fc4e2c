import pytest


@pytest.fixture(autouse=True)
def no_settings(monkeypatch, tmp_path):
    """Keep the tests from their user's settings, and from the checkout."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def mixture():
    """Its mean is (0.5, 1.5), and E x1 x2 is -0.625."""
    return {"weights": [0.25, 0.75], "means": [[2, -3], [0, 3]],
            "covariances": [[[1, 0.5], [0.5, 1]], [[2, 1], [1, 1]]]}
