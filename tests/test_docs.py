"""The code in the manual runs, and what it says of the code is so."""

import ast
import inspect
import re
from pathlib import Path

import pytest
from reference import optional, output_of

import finom_pot as fp

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURE_SCRIPTS = [
    *sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/demo.py"}),
    ROOT / "docs/draw_staircase.py",
]


def name_of(path):
    return path.name


def require_its_packages(source):
    for package in re.findall(r"^(?:import|from) (torch|distributed)\b", source, re.MULTILINE):
        optional(package)


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in page.read_text()], ids=name_of)
def test_the_code_on_a_page(page):
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        require_its_packages(block)
        exec(compile(block, page, "exec"), namespace)
    assert namespace["fp"] is fp


def test_links_lead_somewhere():
    links = [
        (page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text())
    ]
    assert len(links) > 20
    for page, target, heading in links:
        assert (page.parent / target).exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in (page.parent / target).read_text().lower()


@pytest.mark.parametrize("name", [name for name in fp.__all__ if name.endswith("_w1_grid")])
def test_the_signatures_in_the_reference(name):
    call = ast.parse(re.search(rf"`({name}\(.*?\))`", (ROOT / "docs/api.md").read_text())[1], mode="eval").body
    shown = [(each.id, inspect.Parameter.empty) for each in call.args]
    shown += [(each.arg, ast.literal_eval(each.value)) for each in call.keywords]
    parameters = inspect.signature(getattr(fp, name)).parameters.values()
    assert shown == [(each.name, each.default) for each in parameters if each.name != "kwargs"]


@pytest.mark.parametrize("script", PICTURE_SCRIPTS, ids=name_of)
def test_the_pictures_are_drawn(script, tmp_path):
    require_its_packages(script.read_text())
    with_torch = {"POT_BACKEND_DISABLE_PYTORCH": ""} if "torch" in script.read_text() else {}
    output_of(None, "-W", "error::UserWarning", script, tmp_path / "picture.png", MPLBACKEND="agg", **with_torch)
    assert (tmp_path / "picture.png").stat().st_size > 10_000
