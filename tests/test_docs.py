"""Each page's examples run, in order, in an empty folder."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fastfert

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Commands to install, test and benchmark are left to CI."""
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        if language == "sh":
            yield from (("sh", line) for line in code.splitlines() if line.startswith("fastfert "))
        else:
            yield language, code


@pytest.mark.jax
@pytest.mark.posix  # the examples are written for bash
@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(code, names)
        elif language == "sh" or (language == "r" and shutil.which("Rscript")):
            command = ["bash", "-o", "pipefail", "-c"] if language == "sh" else ["Rscript", "-e"]
            done = subprocess.run([*command, code], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stderr}"
            assert all((tmp_path / name).stat().st_size for name in re.findall(r" -o (\S+)", code))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            assert re.search(rf"^#+ `?{anchor.replace('-', ' ')}`?$", target.read_text("utf-8"), re.M | re.I)


def test_every_model_and_column_is_documented(published):
    models, output = ((ROOT / "docs" / name).read_text("utf-8") for name in ("models.md", "output.md"))
    assert [n for n in fastfert.catalogue() if f"`{n}`" not in models and "polynomial" not in n] == []
    fit = fastfert.fit(published)
    columns = [n for n in fit.column_names[2:] if n not in fit.model.names and not n.endswith("_se")]
    assert [n for n in columns if f"`{n}`" not in output] == []
