import subprocess
import sys
import tomllib

import pytest

from tests.support import ROOT

TESTS = (
    *("tests/engine", "tests/formats", "tests/reports", "tests/impact", "tests/alerts"),
    *(
        "tests/stream/test_worker.py",
        "tests/stream/test_input.py",
        "tests/web/test_api.py",
        "tests/web/test_intake.py",
    ),
)


@pytest.mark.long
def test_the_lowest_versions_that_pyproject_allows(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *(each for name in extras.keys() - {"dev"} for each in extras[name])]
    lowest = [each.replace(">=", "==") for each in needed]
    tools = [
        "pytest",
        "pytest-timeout",
        "pytest-xdist",
        "hypothesis",
        "psutil",
        "playwright",
        "scipy",
        "jsonschema",
    ]
    subprocess.run([sys.executable, "-m", "venv", tmp_path], check=True)
    python = tmp_path / "bin" / "python"
    subprocess.run(
        [python, "-m", "pip", "install", "--quiet", "--editable", ROOT, *lowest, *tools], check=True
    )
    subprocess.run([python, "-m", "pytest", "--quiet", "--numprocesses=2", *TESTS], cwd=ROOT, check=True)
