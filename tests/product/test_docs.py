"""Runs the examples of the README and the manual, each page in a fresh copy of the demo's folder.

A page shows a command as `text` where it has placeholders, or where another page already makes that run.
Its names and flags are still checked.
"""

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
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]
DEMO_README = ROOT / "cli" / "demo" / "readme.md"
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def command_lines(text):
    lines = text.replace("\\\n", " ").splitlines()
    return filter(None, (shlex.split(line, comments=True) for line in lines))


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [block for block in blocks if block[1] or block[0] in ("sh", "python")]


# The released demo's commands keep working. While they are today's too, one run shows both.
RELEASED = [
    page for page in Path(__file__).parent.glob("demo_readme_*.md") if examples(page) != examples(DEMO_README)
]


@pytest.fixture
def play(cli, install, monkeypatch):
    """Runs a page's examples in `folder`, which starts as a copy of `start`."""

    def run(page, start, folder):
        shutil.copytree(start, folder, dirs_exist_ok=True)
        monkeypatch.chdir(folder)
        names = {}
        for language, title, text in examples(page):
            if title:
                Path(title).parent.mkdir(exist_ok=True)
                Path(title).write_text(text, encoding="utf-8")
            elif language == "python":
                exec(text, names)
            else:
                for words in command_lines(text):
                    if words[:2] == ["pip", "install"]:
                        install(Path(words[2]))
                        continue
                    assert words[0] == "creditproof"
                    done = cli(*words[1:])
                    assert done.code == 0, f"{shlex.join(words)}\n{done.err}"

    return run


@pytest.mark.parametrize("page", [*filter(examples, PAGES), DEMO_README, *RELEASED], ids=name_of)
def test_examples_run(page, play, demo, made_once, tmp_path):
    start = demo
    if page == README or "continue from [the README]" in page.read_text(encoding="utf-8"):
        start = made_once("readme", lambda folder: play(README, demo, folder))
    if page != README:
        play(page, start, tmp_path / "demo")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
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
    readme = README.read_text(encoding="utf-8")
    assert [name for name in map(name_of, PAGES[1:]) if f"({name})" not in readme] == []


def test_commands_that_are_only_shown_exist():
    root = typer.main.get_command(build_app())
    for page in (*PAGES, DEMO_README):
        blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
        shown = "".join(text for language, _, text in blocks if language == "text")
        for words in command_lines("".join(re.findall(r"^creditproof (?:.*\\\n)*.*\n", shown, re.MULTILINE))):
            command, rest = root, words[1:]
            while hasattr(command, "commands"):
                command = command.commands[rest.pop(0)]
            flags = {flag for param in command.params for flag in param.opts}
            assert {word for word in rest if word.startswith("--")} <= flags, (name_of(page), words)


def test_no_example_has_a_coming_day_that_will_pass():
    for page in (*PAGES, DEMO_README):
        fixed = re.findall(r"(?:--expires|--due|--effective|\bdue =) \d{4}-\S+", page.read_text("utf-8"))
        assert fixed == [], name_of(page)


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
