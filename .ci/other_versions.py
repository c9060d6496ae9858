"""Run a short set of tests in a throwaway environment with other versions of the dependencies.

python3 .ci/other_versions.py lowest   # the lower bounds in pyproject.toml
python3 .ci/other_versions.py newest   # the newest Python present, and the newest of all else
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIREMENTS = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["test"]]
OLDEST_MINOR = int(PROJECT["requires-python"].removeprefix(">=3."))

# Between them they reach every dependency, and load what an earlier release saved.
TESTS = [
    "tests/test_data/test_calendars/test_inference.py",
    "tests/test_data/test_holidays.py",
    "tests/test_reports/test_names.py",
    "tests/test_sktime/test_transformers.py",
    "tests/test_storage/test_saved_models.py::test_an_archive_in_format_1_behaves_as_it_did",
    "tests/test_storage/test_saved_models.py::test_keys_keep_their_type",
    "tests/test_storage/test_saved_pools.py",
    "tests/test_tables/test_forecast.py",
]


def at_lower_bound(requirement: str) -> str:
    return requirement.replace(">=", "==")


def minor_version(python: Path) -> int | None:
    """None for one that does not run, as the stub of a version manager may not."""
    code = "import sys; assert sys.version_info.releaselevel == 'final'; print(sys.version_info[1])"
    run = subprocess.run([python, "-c", code], capture_output=True, text=True)
    return None if run.returncode else int(run.stdout)


def supported_pythons() -> list[Path]:
    """One of each minor version on the PATH or under pyenv, the oldest first."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    if shutil.which("pyenv"):
        pyenv_root = subprocess.check_output(["pyenv", "root"], text=True).strip()
        folders += Path(pyenv_root).glob("versions/*/bin")
    found = {sys.version_info.minor: Path(sys.executable)}
    for python in (path for folder in folders for path in folder.glob("python3.*")):
        named = re.fullmatch(r"python3\.(\d+)", python.name)
        if named and int(named[1]) not in found and minor_version(python) == int(named[1]):
            found[int(named[1])] = python
    return [found[minor] for minor in sorted(found) if minor >= OLDEST_MINOR]


def install(python: Path, requirements: list[str], folder: Path) -> bool:
    """Whether it worked. Wheels only: building numba or scipy would take far too long."""
    if subprocess.run([python, "-m", "venv", "--clear", folder]).returncode:
        return False
    options = ["--quiet", "--disable-pip-version-check", "--no-compile", "--only-binary", ":all:"]
    return not subprocess.run([folder / "bin/pip", "install", *options, *requirements]).returncode


def run_tests(folder: Path, options: list[str]) -> int:
    python = folder / "bin/python"
    code = (
        "import sys; from importlib.metadata import version;"
        "print('Python', sys.version.split()[0], *(f'{n} {version(n)}' for n in sys.argv[1:]))"
    )
    subprocess.run([python, "-c", code, "numpy", "pandas", "numba", "narwhals"], check=True)
    variables = os.environ | {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "kernels")}
    command = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *options, *TESTS]
    return subprocess.run(command, cwd=ROOT, env=variables).returncode


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("versions", choices=["lowest", "newest"])
    if parser.parse_args().versions == "lowest":
        pythons, requirements = supported_pythons()[:1], [*map(at_lower_bound, REQUIREMENTS)]
        # Old releases use what their own dependencies, which are not held back, now deprecate.
        options = ["-W", "ignore::DeprecationWarning"]
    else:
        # A new Python may have no wheels yet, and then the one before it serves.
        pythons, requirements = supported_pythons()[::-1], REQUIREMENTS
        options = []
    with tempfile.TemporaryDirectory() as folder:
        for python in pythons:
            if install(python, requirements, Path(folder)):
                return run_tests(Path(folder), options)
    sys.exit("The requirements cannot be installed; pip has said why above.")


if __name__ == "__main__":
    sys.exit(main())
