"""Set up an environment beside this file and run one job in it. Needs only Python.

python run.py example    grid-search a pipeline on the digit images
python run.py test       run the tests; further arguments go to pytest
python run.py lint       run ruff on all code and mypy on the source
python run.py oldest     run the tests on the lowest versions that pyproject.toml admits
python run.py docs       build the manual as a site, in build/site
python run.py bench      run the benchmarks and rewrite their tables
"""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
PYTEST = ["-m", "pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]

# Each job: the extras that it needs, and its commands.
JOBS: dict[str, tuple[str, list[list[str]]]] = {
    "example": ("plot", [["examples/classifying/digits.py"]]),
    "test": ("test-moabb", [PYTEST]),
    "lint": (
        "test,lint",
        [["-m", "ruff", "check"], ["-m", "ruff", "format", "--check"], ["-m", "mypy"]],
    ),
    "oldest": ("test", [PYTEST]),
    "docs": ("docs", [["-m", "sphinx", "--fail-on-warning", "docs", "build/site"]]),
    "bench": ("bench", [["-m", "benchmarks"]]),
}


def lowest_versions() -> list[str]:
    listed = PROJECT.split("\ndependencies = [")[1].split("]")[0]
    # The newest pyRiemann installs beside NumPy 1, but does not run on it.
    listed += re.findall(r'"pyriemann>=[\d.]+"', PROJECT.split("\ntest = [")[1])[0]
    listed += PROJECT.split("\ncvxpy = [")[1].split("]")[0]
    return [f"{name}=={version}" for name, version in re.findall(r'"([\w-]+)>=([\d.]+)"', listed)]


def environment(name: str, requirements: list[str]) -> Path:
    """The interpreter of an environment with `requirements`, installing only when they change."""
    folder = Path(os.environ.get("SHMLEARN_ENVS", ROOT / ".venv")) / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    stamp, wanted = (
        folder / f"installed-{requirements[-1]}.txt",
        f"{ROOT}\n{PROJECT}\n{requirements}",
    )
    if not python.exists():
        venv.create(folder, with_pip=True)
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        print(f"Installing into {folder} ...", flush=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *requirements], cwd=ROOT, check=True)
        stamp.write_text(wanted, encoding="utf-8")
    return python


def main(arguments: list[str]) -> int:
    if not arguments or arguments[0] not in JOBS:
        print(__doc__, file=sys.stderr)
        return 2
    job, (extras, commands) = arguments[0], JOBS[arguments[0]]
    pins = lowest_versions() if job == "oldest" else []
    python = environment("oldest" if pins else "newest", [*pins, "-e", f".[{extras}]"])
    variables = dict(os.environ)
    if variables.get("SHMLEARN_DATA"):
        variables["SHMLEARN_DATA"] = str(Path(variables["SHMLEARN_DATA"]).resolve())
    for command in commands:
        if status := subprocess.call([python, *command, *arguments[1:]], cwd=ROOT, env=variables):
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
