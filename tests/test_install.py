"""The README's `pip` lines give a whole product outside the checkout."""

import os
import shlex
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.manual import GIT_URL, PROJECT, README, ROOT, steps

PACKAGES = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
PIP_LINES = [line for _, line, _ in steps(README) if line.startswith("pip ")]
# The libraries and the build backend are those of the tests, so nothing is downloaded. pip reads the last one inverted.
NO_DOWNLOAD = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_IGNORE_INSTALLED": "1", "PIP_NO_BUILD_ISOLATION": "0"}


def run(*command, folder):
    settings = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | NO_DOWNLOAD
    ended = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    return ended.stdout


def packaged_files(folder):
    files = (file for package in PACKAGES for file in (folder / package).rglob("*") if file.is_file())
    return {file.relative_to(folder) for file in files if "__pycache__" not in file.parts}


@pytest.fixture
def repository(tmp_path):
    """The working tree, committed to a repository of its own."""
    folder = tmp_path / "repository"
    for file in (*packaged_files(ROOT), *map(Path, ("pyproject.toml", "README.md", ".gitignore"))):
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / file, folder / file)
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false")
    for arguments in (["init"], ["add", "."], ["commit", "--message", "test"]):
        run(*git, *arguments, folder=folder)
    return folder


@pytest.mark.skipif(not shutil.which("git"), reason="there is no git")
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_readmes_pip_lines_install_every_file_and_a_command_that_works(way, repository, tmp_path):
    venv.create(environment := tmp_path / "environment")
    libraries = Path(sysconfig.get_path("purelib", "venv", {"base": environment}))
    (libraries / "libraries.pth").write_text(sysconfig.get_path("purelib"))

    for line in PIP_LINES:
        if (GIT_URL in line) == (way == "git"):
            typed = shlex.split(line.replace(GIT_URL, repository.as_uri()))
            run(environment / "bin" / "python", "-m", *typed, folder=repository)

    assert packaged_files(libraries) == packaged_files(ROOT)
    run(environment / "bin" / "flexbid", "init", folder=tmp_path)
    assert (tmp_path / "flexbid-home" / "site.toml").is_file()
