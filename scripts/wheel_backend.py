"""Builds tqmc's wheel, for scripts/wheel and as pip's backend (PEP 517).

A wheel here is a zip of one package and one executable that Go builds. Writing it
directly needs no download, and lets any machine build for every platform.
"""
import base64
import hashlib
import os
import re
import shutil
import stat
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PACKAGE = ROOT / "python" / "tqmc"
VERSION = re.findall(r'__version__ = "(.*)"', (PACKAGE / "__init__.py").read_text(encoding="utf-8"))[0]

# The executable is static, so on Linux it suits any C library. Go needs macOS 12.
PLATFORMS = {
    "linux/amd64": "manylinux2014_x86_64.musllinux_1_1_x86_64",
    "linux/arm64": "manylinux2014_aarch64.musllinux_1_1_aarch64",
    "darwin/amd64": "macosx_12_0_x86_64",
    "darwin/arm64": "macosx_12_0_arm64",
    "windows/amd64": "win_amd64",
    "windows/arm64": "win_arm64",
}

METADATA = f"""Metadata-Version: 2.1
Name: tqmc
Version: {VERSION}
Summary: Expectations, posteriors and tail risks by transported quasi-Monte Carlo
Classifier: Typing :: Typed
Requires-Python: >=3.10
Requires-Dist: numpy>=1.22
Description-Content-Type: text/markdown

{(ROOT / "docs" / "python.md").read_text(encoding="utf-8")}"""


def go(*arguments: str) -> str:
    if not shutil.which("go"):
        sys.exit("tqmc's host is written in Go, and go is not on PATH; install Go, or install one of tqmc's wheels")
    environment = os.environ | {"CGO_ENABLED": "0", "GOWORK": "off"}
    return subprocess.check_output(["go", *arguments], cwd=ROOT, env=environment, text=True)


def host(system: str) -> tuple[str, bytes]:
    """Return the executable's name and contents."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tqmc-host.exe" if system == "windows" else "tqmc-host")
        go("build", "-trimpath", "-ldflags=-s", "-o", str(path), "./cmd/tqmc-host")
        return path.name, path.read_bytes()


def licences() -> Iterator[tuple[str, bytes]]:
    """Yield the notice, and the licence of every module linked into the executable."""
    yield "NOTICE", (ROOT / "NOTICE").read_bytes()
    modules = go("list", "-deps", "-f", "{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}",
                 "./cmd/tqmc-host")
    for module, folder in sorted({tuple(line.split(" ", 1)) for line in modules.splitlines() if line}):
        for top in sorted(Path(folder).iterdir()):
            if re.search("licen[cs]e|^copying|^notice", top.name, re.IGNORECASE) and top.suffix != ".go":
                for path in filter(Path.is_file, [top, *sorted(top.rglob("*"))]):
                    yield f"{module}/{path.relative_to(folder).as_posix()}", path.read_bytes()


def record_line(name: str, contents: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(contents)}\n"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    """Write the wheel, and return its name."""
    system, machine = go("env", "GOOS", "GOARCH").split()
    platforms = PLATFORMS.get(f"{system}/{machine}")
    if not platforms:
        sys.exit(f"there is no wheel for {system}/{machine}; choose from {', '.join(PLATFORMS)}")
    info = f"tqmc-{VERSION}.dist-info"
    tags = "".join(f"Tag: py3-none-{platform}\n" for platform in platforms.split("."))
    executable, program = host(system)

    files = {f"tqmc/{path.name}": path.read_bytes() for path in sorted([*PACKAGE.glob("*.py"), PACKAGE / "py.typed"])}
    files[f"tqmc/bin/{executable}"] = program
    files |= {f"{info}/licenses/{name}": text for name, text in licences()}
    files[f"{info}/METADATA"] = METADATA.encode()
    files[f"{info}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: tqmc\nRoot-Is-Purelib: false\n{tags}".encode()
    files[f"{info}/entry_points.txt"] = b"[console_scripts]\ntqmc-host = tqmc.__main__:main\n"
    files[f"{info}/RECORD"] = ("".join(record_line(*file) for file in files.items()) + f"{info}/RECORD,,\n").encode()

    wheel = Path(wheel_directory, f"tqmc-{VERSION}-py3-none-{platforms}.whl")
    wheel.parent.mkdir(parents=True, exist_ok=True)
    unfinished = wheel.with_suffix(".part")
    with zipfile.ZipFile(unfinished, "w") as archive:
        for name, contents in files.items():
            entry = zipfile.ZipInfo(name)  # Its date is fixed, so equal sources give equal wheels.
            entry.external_attr = (stat.S_IFREG | (0o755 if contents is program else 0o644)) << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    unfinished.replace(wheel)
    return wheel.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    """Write an archive of the files that git tracks, and return its name."""
    stem = f"tqmc-{VERSION}"
    tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True).split("\0")[:-1]
    with tarfile.open(Path(sdist_directory, f"{stem}.tar.gz"), "w:gz") as archive, \
            tempfile.TemporaryDirectory() as folder:
        Path(folder, "PKG-INFO").write_text(METADATA, encoding="utf-8")
        archive.add(Path(folder, "PKG-INFO"), f"{stem}/PKG-INFO")
        for name in tracked:
            archive.add(ROOT / name, f"{stem}/{name}", recursive=False)
    return f"{stem}.tar.gz"


if __name__ == "__main__":
    print(Path(sys.argv[1], build_wheel(sys.argv[1])).resolve())
