"""The manual: its commands run, its links lead somewhere, and it lists every setting."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from runtime.settings import Settings
from services.core.limits import Limits
from tests.support.engines import ROOT
from tests.support.stacks import environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page):
    return "\n".join(re.findall(r"^```sh\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE))


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda p: p.stem)
def test_the_commands_of_a_page_run(embedded, page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    server = {"URL": embedded.url, "KEY": embedded.signed_in("admin").key, "no_proxy": "127.0.0.1"}
    run = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", commands(page)],
        cwd=tmp_path,
        env=environment() | server | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for page in PAGES:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                file,
                anchor,
            )
    listed = PAGES[0].read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in listed] == []


def test_every_setting_is_listed_with_its_default():
    page = (ROOT / "docs" / "settings.md").read_text()
    listed = dict(re.findall(r"^\| `EQUICHARGE_(\w+)` \|([^|]*)\|", page, re.MULTILINE))
    fields = Settings.model_fields | Limits.model_fields
    assert listed.keys() == {name.upper() for name in fields}
    for name, field in fields.items():
        if isinstance(field.default, int | float):
            assert listed[name.upper()].split()[0] == f"{field.default:.0f}", name
