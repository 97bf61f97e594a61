"""The code in the manual runs, and what it says of the code is so."""

import re
from pathlib import Path

import pytest
from reference import optional, output_of

import finom_pot as fp
from finom_pot.patching.stand_ins import STAND_INS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PICTURE_SCRIPTS = [
    *sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/demo.py"}),
    ROOT / "docs/draw_staircase.py",
]


def name_of(path):
    return path.name


def text_of(path):
    return (ROOT / path).read_text(encoding="utf-8")


def names_in_first_column(page, heading):
    """Return the names in code style in the first column of the tables under this heading."""
    section = text_of(page).split(f"## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"`([\w/]+)`", " ".join(re.findall(r"(?m)^\| (.*?) \|", section)))


def require_its_packages(source):
    for package in re.findall(r"(?m)^(?:import|from) (torch|jax|dask|distributed|astropy)\b", source):
        optional(package)


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in text_of(page)], ids=name_of)
def test_the_code_on_a_page(page, capsys, monkeypatch, tmp_path):
    """Each print gives one line. The comment after it, if it has one, is that line."""
    plt, namespace = optional("matplotlib.pyplot"), {"__name__": __name__}
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", plt.close)
    monkeypatch.chdir(tmp_path)
    for block in re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL):
        require_its_packages(block)
        exec(compile(block, page, "exec"), namespace)
        comments = re.findall(r"(?m)^print\(.*?\)(?:  # (.*))?$", block)
        lines = capsys.readouterr().out.splitlines()
        assert lines == [comment or line for comment, line in zip(comments, lines, strict=True)]
    assert namespace["fp"] is fp


def anchors_of(page):
    headings = re.findall(r"(?m)^#+ (.*)", text_of(page))
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_links_lead_somewhere():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page))]
    assert len(links) > 20
    for page, target, anchor in links:
        path = page.parent / (target or page.name)
        assert path.exists()
        assert not anchor or anchor in anchors_of(path)


def test_every_public_name_is_listed():
    assert sorted(names_in_first_column("docs/api.md", "POT's names and ours")) == sorted(fp.__all__)
    assert sorted(re.findall(r"(?m)^   (\w+)$", text_of("docs/reference.rst"))) == sorted(fp.__all__)


def test_every_patched_function_is_listed():
    listed = set(names_in_first_column("docs/coming_from_pot.md", "Changing nothing")) - {"reg"}
    assert listed == {path.split(".")[-1] for path in STAND_INS}


def test_the_map_has_every_folder():
    folders = {f"{path.parent.name}/" for path in (*ROOT.glob("finom_pot/*/__init__.py"), *ROOT.glob("c_src/*/*.c"))}
    assert set(names_in_first_column("docs/contributing.md", "The map")) == folders | {"finom_pot/", "c_src/"}


@pytest.mark.parametrize("script", PICTURE_SCRIPTS, ids=name_of)
def test_the_pictures_are_drawn(script, tmp_path):
    require_its_packages(text_of(script))
    with_torch = {"POT_BACKEND_DISABLE_PYTORCH": ""} if "torch" in text_of(script) else {}
    saver = ROOT / "docs/save_picture.py"
    output_of(None, "-W", "error::UserWarning:__main__", saver, script, tmp_path / "picture.png", **with_torch)
    assert (tmp_path / "picture.png").stat().st_size > 10_000
