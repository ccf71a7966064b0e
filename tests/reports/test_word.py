"""The Word file, as python-docx reads it and as LibreOffice lays it out."""

import base64
import io
import re
import shutil
import subprocess
import zipfile
from pathlib import Path

import docx
import pytest
from docx.shared import Mm, Pt
from PIL import Image

from creditproof import CreditproofWarning, Report
from creditproof.cli.app import run
from creditproof.validation.results import Analysis

LONG = "The recoveries of the branch network were booked twice, so that realised losses read too low. " * 8
HOSTILE = '{ INCLUDETEXT "x" } \x13 DATE \x15 </w:t><w:br/> &amp; \x00\x1b[31m\u202e $x^2$'


def picture():
    Image.new("RGB", (240, 60), "darkred").save(image := io.BytesIO(), "PNG")
    return image


def repacked(path, change):
    """`change` gives each part's new content, or None to leave it out."""
    with zipfile.ZipFile(path) as source:
        parts = {name: change(name, source.read(name)) for name in source.namelist()}
    with zipfile.ZipFile(path, "w") as target:
        for name, content in parts.items():
            if content is not None:
                target.writestr(name, content)


def letterhead(path):
    """As a German Word saves it, with translated ids. It has last year's text, and no lists or captions."""
    document = docx.Document()
    document.styles["Normal"].font.size, document.styles["Heading 1"].font.size = Pt(12), Pt(19)
    for name in ("Caption", "List Bullet", "Heading 2"):
        document.styles[name].delete()
    document.sections[0].header.paragraphs[0].add_run("Beispielbank AG").add_picture(picture(), height=Mm(18))
    document.add_comment(document.add_paragraph().add_run("Last year's secret"), "A secret remark")
    document.add_section()
    document.save(path)

    def translate(name, content):
        content = re.sub(rb"<(Relationship|Override) [^>]*numbering[^>]*/>", b"", content)
        content = content.replace(b'"Heading1"', b'"berschrift1"')
        content = re.sub(rb'(styleId|(?:basedOn|next) w:val)="Normal"', rb'\1="Standard"', content)
        return None if "numbering" in name else content

    repacked(path, translate)
    return path


@pytest.fixture(scope="module")
def written(demo, validation, tmp_path_factory):
    folder = tmp_path_factory.mktemp("word")
    assert run(["report", str(demo / "report"), "--docx", "--out", str(folder / "backtest")]) == 0
    Report(validation()).save(folder / "validation", docx=True)
    Report(validation(30, LONG)).save(folder / "long", docx=True)
    Report(validation(30, LONG)).save(folder / "own", docx_template=letterhead(folder / "letterhead.docx"))
    Report(validation(text=HOSTILE, review=f"- {HOSTILE}")).save(folder / "hostile", docx=True)
    return {path.parent.name: path for path in folder.glob("*/report.docx")}


@pytest.fixture(scope="module")
def pages(written, tmp_path_factory):
    """The text of each file's pages."""
    if not (shutil.which("soffice") and shutil.which("pdftotext")):
        pytest.skip("LibreOffice or pdftotext is not on PATH")
    folder = tmp_path_factory.mktemp("pdf")
    copies = [shutil.copy(path, folder / f"{name}.docx") for name, path in written.items()]
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", folder, *copies]
    subprocess.run(command, check=True, capture_output=True, timeout=600)

    def text_of(name):
        text = subprocess.check_output(
            ["pdftotext", "-layout", folder / f"{name}.pdf", "-"], encoding="utf-8"
        )
        return [re.sub(r"[^\S\n]+", " ", page) for page in text.split("\f")[:-1]]

    return {name: text_of(name) for name in written}


def summary_of(pages):
    return pages[: next(at for at, page in enumerate(pages) if re.search(r"(?m)^ ?Contents$", page))]


def styled(path, style):
    return [paragraph.text for paragraph in docx.Document(path).paragraphs if paragraph.style.name == style]


@pytest.mark.parametrize("name", ["backtest", "validation", "long", "own", "hostile"])
def test_the_summary_has_two_pages_at_most_and_every_page_its_number(pages, name):
    summary = summary_of(pages[name])
    assert len(summary) in (1, 2)
    assert all(part in "".join(summary) for part in ("Findings", "What could not be tested", "Signatures"))
    for number, page in enumerate(pages[name], 1):
        assert f"Page {number} of {len(pages[name])}" in page


@pytest.mark.parametrize("name", ["backtest", "own"])
def test_the_contents_give_each_headings_true_page(pages, written, name):
    entries = re.findall(r"(?m)^ ?(\S.*?) ?\.{4,} ?(\d+)$", "".join(pages[name]))
    headings = [" ".join(text.split()) for text in styled(written[name], "Heading 1")]
    assert set(headings) <= {heading for heading, _ in entries}
    for heading, number in entries:
        assert heading in [line.strip() for line in pages[name][int(number) - 1].splitlines()]


def test_word_gets_a_contents_field_with_pages_that_are_near_before_it_updates_them(pages, written):
    document = docx.Document(written["backtest"])
    codes = document.element.xpath(".//w:instrText/text()")
    assert sum(code.startswith(" TOC ") for code in codes) == 1
    assert document.settings.element.xpath("w:updateFields/@w:val") == ["true"]
    stored = [int(p.text.rpartition("\t")[2]) for p in document.paragraphs if p.style.name[:4] == "toc "]
    true = [int(number) for number in re.findall(r"(?m)\.{4,} ?(\d+)$", "".join(pages["backtest"]))]
    assert stored == pytest.approx(true, abs=2)


def test_the_backtest_is_short_and_its_summary_sizes_the_finding(pages):
    assert len(pages["backtest"]) <= 24
    summary = "".join(summary_of(pages["backtest"]))
    for words in (
        "Calibration went from green to red",
        "15.3 points",
        "Not assigned",
        "Evidence: 2.1 t-test",
    ):
        assert words in summary
    assert "Representativeness went" not in summary  # last year's is not computed


def test_a_cut_summary_keeps_the_gravest_and_points_to_the_rest(pages, written):
    summary = " ".join("".join(summary_of(pages["long"])).split())
    shown = re.findall(r"No\. (\d+)\.", summary)
    assert shown[0] == "30"
    assert f"{30 - len(shown)} more findings ({30 - len(shown)} low): see the full text" in summary
    assert all(words in summary for words in ("Opinion 3", "2031-03-31", "Signed the opinion", "Awaited"))
    cells = {cell.text for table in docx.Document(written["long"]).tables for cell in table._cells}
    assert all(any(f"{LONG} Case {number}." in cell for cell in cells) for number in range(1, 31))


def test_headings_tables_charts_and_links_are_words_own(written, demo):
    document = docx.Document(written["backtest"])
    analysis = Analysis.from_json((demo / "report/results.json").read_bytes(), "the demo")
    headings = styled(written["backtest"], "Heading 1")
    assert all(any(section.title in each for each in headings) for section in analysis.sections.values())
    for table in document.tables[1:]:  # the first holds the key figures, and has no header
        assert table.rows[0]._tr.xpath("w:trPr/w:tblHeader")
        above = table._tbl.xpath("preceding-sibling::w:p[1]/w:pPr/w:pStyle/@w:val")
        assert above[0] in ("Caption", "Heading2")
    page = written["backtest"].with_suffix(".html").read_text(encoding="utf-8")
    assert len(document.inline_shapes) == page.count('<svg class="chart"') > 20
    assert all(document.element.xpath(".//wp:docPr/@descr"))
    targets = document.element.xpath(".//w:bookmarkStart/@w:name")
    assert set(document.element.xpath(".//w:hyperlink/@w:anchor")) == set(targets)
    assert len(targets) == len(set(targets))


def test_markdown_becomes_paragraphs_lists_and_tables(written, pages):
    path = written["validation"]
    assert styled(path, "List Number") == ["Cures are counted twice.", "The floor is not applied."]
    assert styled(path, "List Bullet")[-2:] == ["in the branch network", "in cards"]
    assert styled(path, "Quote") == ["The owner agrees."]
    document = docx.Document(path)
    assert "sound" in [each.text for paragraph in document.paragraphs for each in paragraph.runs if each.bold]
    assert ["Loan to value", "4%"] in [[c.text for c in table.rows[-1].cells] for table in document.tables]
    assert "2. The floor is not applied." in "".join(pages["validation"])


def test_users_text_stays_text(written, pages):
    document = docx.Document(written["hostile"])
    fields = {code.split()[0] for code in document.element.xpath(".//w:instrText/text()")}
    assert fields == {"TOC", "PAGEREF", "SEQ"}
    shown = r'{ INCLUDETEXT "x" } \x13 DATE \x15 </w:t><w:br/> &amp; \x00\x1b[31m\u202e $x^2$'
    assert f"{shown} Point 0." in pages["hostile"][0]
    assert "\x1b" not in written["hostile"].with_suffix(".html").read_text(encoding="utf-8")


def test_a_wide_report_with_awkward_labels_is_written(cli, large, hostile):
    stored = Analysis.from_json((large / "results.json").read_bytes(), "large")
    kept = ("calibration.t_test", "calibration.bucket_accuracy")
    stored.results = [result for result in stored.results if result.test in kept]
    stored.exhibits = [exhibit for exhibit in stored.exhibits if exhibit.test in kept]
    Report(stored).save("out", docx=True)
    cells = {cell.text for table in docx.Document("out/report.docx").tables for cell in table._cells}
    assert set(hostile[:-1]) <= cells


def test_a_banks_file_gives_styles_and_letterhead_but_none_of_its_text(written, pages):
    assert all("Beispielbank AG" in page for page in pages["own"])
    document = docx.Document(written["own"])
    heading = next(paragraph for paragraph in document.paragraphs if paragraph.text == "Summary")
    assert (heading.style.style_id, heading.style.font.size) == ("berschrift1", Pt(19))
    assert document.styles["Caption"].base_style.style_id == "Standard"
    used = set(document.element.xpath(".//w:pStyle/@w:val | .//w:rStyle/@w:val | .//w:tblStyle/@w:val"))
    assert used <= {style.style_id for style in document.styles}
    with zipfile.ZipFile(written["own"]) as package:
        assert not any(b"secret" in package.read(name) for name in package.namelist())


def test_a_dotx_with_translated_names_and_a_report_itself_serve_as_templates(validation, written):
    def translate(_, content):
        content = content.replace(b"document.main", b"template.main")
        return content.replace(b'"heading 1"', '"Überschrift 1"'.encode())

    repacked(letterhead(Path("bank.dotx")), translate)
    Report(validation()).save("out", docx_template="bank.dotx")
    assert "Summary" in styled("out/report.docx", "Überschrift 1")
    Report(validation()).save("out", docx_template=written["backtest"])
    again, first = (docx.Document(path) for path in ("out/report.docx", written["validation"]))
    assert [p.text for p in again.paragraphs[3:]] == [p.text for p in first.paragraphs[3:]]
    assert "LGD backtest" not in again.sections[0].footer._element.xml


@pytest.mark.parametrize("fault", ["absent", "folder", "text", "workbook", "cut", "damaged"])
def test_a_bad_template_is_refused_and_nothing_is_written(cli, demo, fault):
    path = Path("bank.docx")
    if fault == "folder":
        path.mkdir()
    elif fault == "text":
        path.write_text("Dear committee")
    elif fault == "workbook":
        shutil.copy(demo / "report/report.xlsx", path)
    elif fault == "cut":
        path.write_bytes(letterhead(path).read_bytes()[:9000])
    elif fault == "damaged":
        repacked(letterhead(path), lambda name, content: content[:99] if "styles" in name else content)
    done = cli("report", demo / "report", "--docx-template", path, "--out", "out")
    assert (done.code, "Word template bank.docx" in done.err) == (2, True)
    assert list(Path("out").glob("*")) == []


def test_the_logo_is_in_the_header_and_an_older_word_file_is_kept_with_a_warning(validation):
    analysis = validation()
    analysis.presentation.logo = f"data:image/png;base64,{base64.b64encode(picture().getvalue()).decode()}"
    Report(analysis).save("out", docx=True)
    before = Path("out/report.docx").read_bytes()
    assert docx.Document("out/report.docx").sections[0].header._element.xpath(".//pic:pic")
    with pytest.warns(CreditproofWarning, match="may not match"):
        Report(analysis).save("out")
    assert Path("out/report.docx").read_bytes() == before


def test_a_word_file_that_someone_has_saved_is_not_lost(validation):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not installed")
    for _ in range(2):
        Report(validation()).save("out", docx=True)
    assert [path.name for path in Path("out").glob("*.docx")] == ["report.docx"]
    profile = f"-env:UserInstallation={Path('profile').resolve().as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "odt", "out/report.docx"], check=True)
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "docx", "--outdir", "out", "report.odt"],
        check=True,
    )
    saved = Path("out/report.docx").read_bytes()
    with pytest.warns(CreditproofWarning, match="kept as report-edited-1.docx"):
        Report(validation()).save("out", docx=True)
    assert Path("out/report-edited-1.docx").read_bytes() == saved != Path("out/report.docx").read_bytes()
