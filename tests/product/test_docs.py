"""Runs the examples of the README and the manual, each page in a fresh copy of the demo's folder."""

import doctest
import pkgutil
import re
import shlex
import shutil
from importlib import import_module
from pathlib import Path

import pytest
import typer

import creditproof
from creditproof.cli.app import build_app

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DEMO_README = ROOT / "cli" / "demo" / "readme.md"
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("sh", "python")]


# The released demo's commands keep working. While they are today's too, one run shows both.
RELEASED = [
    page for page in Path(__file__).parent.glob("demo_readme_*.md") if examples(page) != examples(DEMO_README)
]


@pytest.mark.parametrize(
    "page", [*filter(examples, PAGES), DEMO_README, *RELEASED], ids=lambda page: page.name
)
def test_examples_run(page, cli, demo, install, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "demo")
    monkeypatch.chdir(tmp_path / "demo")
    names = {}
    for language, title, text in examples(page):
        if title:
            Path(title).parent.mkdir(exist_ok=True)
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        else:
            for words in filter(
                None, (shlex.split(line, comments=True) for line in text.replace("\\\n", " ").splitlines())
            ):
                if words[:2] == ["pip", "install"]:
                    install(Path(words[2]))
                    continue
                assert words[0] == "creditproof"
                done = cli(*words[1:])
                assert done.code == 0, f"{shlex.join(words)}\n{done.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_demo_has_an_example_of_every_command(demo):
    text, root = (demo / "README.md").read_text(encoding="utf-8"), typer.main.get_command(build_app())
    names = [
        f"{name} {sub}".strip()
        for name, group in root.commands.items()
        for sub in getattr(group, "commands", [""])
    ]
    assert [name for name in names if f"creditproof {name}" not in text] == []


def test_docstring_examples():
    found = (
        module.name
        for folder in ("models", "validation")
        for module in pkgutil.walk_packages(
            [str(Path(creditproof.__file__).with_name(folder))], f"creditproof.{folder}."
        )
    )
    outcomes = [doctest.testmod(import_module(name)) for name in found]
    assert (sum(outcome.failed for outcome in outcomes), any(outcome.attempted for outcome in outcomes)) == (
        0,
        True,
    )
