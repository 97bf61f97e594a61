"""The code in the manual runs, and what it says of the code is so."""

import re
from pathlib import Path

import pytest
from reference import optional, output_of

import finom_pot as fp

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURE_SCRIPTS = [
    *sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/demo.py"}),
    ROOT / "docs/draw_staircase.py",
]


def name_of(path):
    return path.name


def require_its_packages(source):
    for package in re.findall(r"^(?:import|from) (torch|jax|distributed)\b", source, re.MULTILINE):
        optional(package)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text(encoding="utf-8")], ids=name_of
)
def test_the_code_on_a_page(page, capsys):
    """The comment after each print is its output."""
    namespace = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        require_its_packages(block)
        exec(compile(block, page, "exec"), namespace)
        assert capsys.readouterr().out.splitlines() == re.findall(r"(?m)^print\(.*\)  # (.*)", block)
    assert namespace["fp"] is fp


def test_links_lead_somewhere():
    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 20
    for page, target, heading in links:
        path = page.parent / (target or page.name)
        assert path.exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in path.read_text(encoding="utf-8").lower()


def test_the_index_has_every_public_name():
    names = re.findall(
        r"`(\w+)`",
        " ".join(re.findall(r"(?m)^\| (`.*?) \|.*\|.*\|$", (ROOT / "docs/api.md").read_text(encoding="utf-8"))),
    )
    assert sorted(names) == sorted(fp.__all__)


def test_the_reference_has_every_public_name():
    names = re.findall(r"(?m)^   (\w+)$", (ROOT / "docs/reference.rst").read_text(encoding="utf-8"))
    assert sorted(names) == sorted(fp.__all__)


def test_the_map_has_every_folder():
    folders = [path.parent.name for path in (*ROOT.glob("finom_pot/*/__init__.py"), *ROOT.glob("c_src/*/*.c"))]
    assert set(
        re.findall(r"(?m)^\| `(\w+)/` \| (?!job)", (ROOT / "docs/contributing.md").read_text(encoding="utf-8"))
    ) == set(folders)


@pytest.mark.parametrize("script", PICTURE_SCRIPTS, ids=name_of)
def test_the_pictures_are_drawn(script, tmp_path):
    require_its_packages(script.read_text(encoding="utf-8"))
    with_torch = {"POT_BACKEND_DISABLE_PYTORCH": ""} if "torch" in script.read_text(encoding="utf-8") else {}
    saver = ROOT / "docs/save_picture.py"
    output_of(None, "-W", "error::UserWarning", saver, script, tmp_path / "picture.png", **with_torch)
    assert (tmp_path / "picture.png").stat().st_size > 10_000
