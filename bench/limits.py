"""Measures the figures of docs/limits.md: how cost grows, and the cost of a refusal.

Usage: python3 bench/limits.py [growth] [fits] [refusals]
It needs NumPy, GNU time, tqmc-host on PATH, and 1 GB of temporary space.
"""
import json
import os
import struct
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

MIXTURE = str(Path(__file__).resolve().parent.parent / "examples" / "three-gaussians.json")
rng = np.random.default_rng(0)
Command = list[str]


def measure(command: Command, status: int) -> tuple[float, float, str]:
    """Returns all processes' CPU seconds, the largest one's peak MB, and the messages."""
    done = subprocess.run(["time", "-f", "%U %S %M", "-o", "cost", "tqmc-host", *command],
                          stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    if done.returncode != status:
        sys.exit(f"{str(command):.200} exited {done.returncode}: {done.stderr:.500}")
    user, system, kibibytes = map(float, Path("cost").read_text().split()[-3:])
    return user + system, kibibytes * 1024 / 1e6, done.stderr.strip()


def sample(name: str, text: str | None = None, n: int = 16) -> Command:
    if text is not None:
        Path(name).write_text(text)
    return ["sample", name, "-n", str(n), "-o", "out.npy"]


def mixture(name: str, J: int, d: int, n: int = 16) -> Command:
    factors = rng.normal(size=(J, d, 2 * d))
    arrays = {"means": rng.normal(size=(J, d)),
              "covariances": factors @ factors.transpose(0, 2, 1) / d + np.eye(d)}
    if name.endswith(".npz"):
        np.savez(name, **arrays)
        return sample(name, n=n)
    lists = {key: value.tolist() for key, value in arrays.items()}
    if name.endswith(".json"):
        return sample(name, json.dumps(lists), n)
    sign = ": " if name.endswith(".yaml") else " = "
    return sample(name, "".join(f"{key}{sign}{value}\n" for key, value in lists.items()), n)


def transport(name: str, n: int) -> Command:
    subprocess.run(["tqmc-host", *sample(MIXTURE, n=n)[:-1], name], check=True, capture_output=True)
    return ["transport", MIXTURE, "--input", name, "-o", "moved-" + name]


def fit(name: str, n: int, *flags: str) -> Command:
    """Fits 8 overlapping clusters in 10 columns, on one worker."""
    centres = np.random.default_rng(1).normal(size=(8, 10))
    rows = centres[rng.integers(8, size=n)] + rng.normal(size=(n, 10))
    if name.endswith(".npy"):
        np.save(name, rows)
    else:
        np.savetxt(name, rows, "%.6f", ",")
    return ["fit", name, "--workers", "1", "-o", "fit.json", *flags]


def growth() -> None:
    jobs: list[tuple[str, int, Callable[[int], Command]]] = [
        ("N: sample to .npy", 1_000_000, lambda n: sample(MIXTURE, n=n)),
        ("N: transport .npy", 500_000, lambda n: transport("in.npy", n)),
        ("N: transport CSV", 500_000, lambda n: transport("in.csv", n)),
        ("J: 1,024 points, d = 2, .npz", 1_000, lambda J: mixture("m.npz", J, 2, 1024)),
        ("J: JSON, d = 2", 10_000, lambda J: mixture("m.json", J, 2)),
        ("J: YAML, d = 2", 10_000, lambda J: mixture("m.yaml", J, 2)),
        ("J: TOML, d = 2", 10_000, lambda J: mixture("m.toml", J, 2)),
        ("J: JSON, d = 50", 100, lambda J: mixture("m.json", J, 50)),
        ("J: .npz, d = 50", 100, lambda J: mixture("m.npz", J, 50)),
    ]
    compare(jobs)


def fits() -> None:
    given = ("-k", "8", "--covariance-type", "full")
    compare([
        ("rows: fit .npy, -k 8", 200_000, lambda n: fit("data.npy", n, *given)),
        ("rows: fit CSV, -k 8", 200_000, lambda n: fit("data.csv", n, *given)),
        ("rows: fit .npy, by BIC", 200_000, lambda n: fit("data.npy", n)),
    ])


def compare(jobs: list[tuple[str, int, Callable[[int], Command]]]) -> None:
    for label, size, job in jobs:
        seconds, peak, _ = measure(job(size), 0)
        command = job(10 * size)
        more_seconds, more_peak, _ = measure(command, 0)
        print(f"{label:30} {size:9,} to {10 * size:10,}: CPU {seconds:.2f} to {more_seconds:.2f} s "
              f"(x{more_seconds / seconds:.1f}), peak {peak:.0f} to {more_peak:.0f} MB, "
              f"file {os.path.getsize(command[1]) / 1e6:.0f} MB", flush=True)


def mat_file(name: str, body: bytes) -> Command:
    """Writes a .mat file that has one compressed variable."""
    packed = zlib.compress(struct.pack("<II", 14, len(body)) + body)
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    Path(name).write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    return sample(name)


def mat_array(kind: int, length: int, contents: bytes) -> bytes:
    return struct.pack("<8I", 6, 8, kind, 0, 5, 8, 1, length) + b"\1\0\1\0a\0\0\0" + contents


def refusals() -> None:
    many = 2**24 + 8
    np.save("wide.npy", np.zeros((2, 2001)))
    np.save("long.npy", np.zeros(2**28 + 1, np.int8))
    Path("wide.csv").write_text(("1," * 20_000 + "1\n") * 30)
    with open("large.json", "wb") as file:
        file.truncate(257 << 20)
    np.savez_compressed("inflates.npz", means=np.zeros(40 << 20))
    np.savez_compressed("many.npz", means=np.zeros((1_000_001, 1)), scales=np.ones(1_000_001))
    Path("line.csv").write_text("1," * 600_000)
    Path("settings.yaml").write_text("#" * 2_000_000)
    aliases = "a0: &a0 [0]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
    jobs = {
        "d": sample("d.json", json.dumps({"means": [[0] * 2001], "scales": [1]})),
        "J": sample("j.json", json.dumps({"means": [[0.5, 0.5]] * 1_000_001})),
        "J in .npz": sample("many.npz"),
        "values": sample("v.json", json.dumps({"means": [[0] * 2000] * 8400})),
        "YAML values": sample("v.yaml", f"means: {[[0] * 2000] * 1100}"),
        "file size": sample("large.json"),
        "inflation": sample("inflates.npz"),
        "nesting": sample("deep.json", "[" * 1_000_000),
        "YAML nesting": sample("deep.yaml", "means: " + "[" * 1_000_000),
        "TOML nesting": sample("deep.toml", "means = " + "[" * 1_000_000),
        "aliases": sample("aliases.yaml", aliases),
        "keys": sample("keys.toml", "".join(f"k{i} = 1\n" for i in range(100_000))),
        ".mat inflation": mat_file("inflates.mat", bytes(257 << 20)),
        ".mat values": mat_file("values.mat", mat_array(6, many, struct.pack("<II", 2, many) + bytes(many))),
        ".mat arrays": mat_file("cells.mat", mat_array(1, 2**18, struct.pack("<II", 14, 0) * 2**18)),
        "fit's columns": ["fit", "wide.npy"],
        "CSV's columns": ["fit", "wide.csv"],
        "fit's values": ["fit", "long.npy"],
        "line": ["transport", MIXTURE, "--input", "line.csv"],
        "settings": [*sample(MIXTURE), "--config", "settings.yaml"],
        "N": sample(MIXTURE, n=2**40 + 1),
        "generator's d": ["points", "-d", "21202", "-n", "1"],
        "grid": ["points", "-d", "100", "--points", "smolyak:level=20"],
        "lattice": ["points", "-d", "2", "-n", str(2**23), "--points", "lattice"],
        "kernels": ["lais", "-d", "2", "--log-target", "x1", "--steps", "100000000"],
        "terms": ["integrate", MIXTURE, "--expr", "sum(map(1..10000000, # * x1))"],
        "expression": ["integrate", MIXTURE, "--expr", "x1+" * 22_000 + "1"],
        "replicates": ["integrate", MIXTURE, "--expr", "x1", "--replicates", "65537"],
    }
    for label, command in jobs.items():
        seconds, peak, message = measure(command, 2)
        print(f"{label:14} CPU {seconds:.2f} s, peak {peak:3.0f} MB: {message:.200}", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for part in sys.argv[1:] or ["growth", "fits", "refusals"]:
            {"growth": growth, "fits": fits, "refusals": refusals}[part]()
