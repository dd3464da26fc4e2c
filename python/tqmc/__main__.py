"""The command tqmc-host, as a wheel installs it."""
import os
import subprocess
import sys

from ._host import find_host


def main() -> None:
    """Become the host, with this process's arguments."""
    command = [find_host(), *sys.argv[1:]]
    if os.name != "posix":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
