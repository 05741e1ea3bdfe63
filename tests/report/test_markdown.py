import re
from urllib.parse import unquote
from xml.etree.ElementTree import fromstring

import pytest
from markdown_it import MarkdownIt

from derive.language.symbols import literal_symbol
from derive.report.writers.markup import math, words
from tests.report.samples import MARKUP, marked_up_model, report_in_new_process

READER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("markdown") / "my (new) report.md"
    marked_up_model().report(path, ["point_availability"])
    return path


def inline(source):
    return [child for token in READER.parse(source) for child in token.children or ()]


def shown(source):
    return "".join(each.content for each in inline(source) if each.type == "text")


def test_users_words_stay_text(path):
    source = path.read_text("utf-8")
    for place in ("title", "about", "source", "state", "meaning", "unit"):
        assert f"{place} {MARKUP}" in shown(source)
    for tag in (each.content for each in inline(source) if each.type == "html_inline"):
        assert re.fullmatch(r'</?span>|<a id="\w+-\d+">|</a>', tag)


@pytest.mark.parametrize("text", ["# a", "- a", "1. a", "> a", "---", "```", "    a\n\n= b", "~~a~~ &lt;"])
def test_words_start_no_block(text):
    assert READER.parse(words(text))[0].type == "paragraph_open"
    assert shown(words(text)) == " ".join(text.split())


def test_words_within_mathematics_end_neither_it_nor_a_cell():
    spelled = math(literal_symbol(MARKUP))[2:-2]
    assert not re.search(r"[`|<>]|(?<!\\)[$%&#]|\\text[a-z]|\\input", spelled)
    assert math(r"\text{a\_é} < 1") == r"$`{\text{a}{\_}\text{é}} \lt 1`$"


def test_equations_are_numbered_and_links_find_them(path):
    source = path.read_text("utf-8")
    fences = [each for each in READER.parse(source) if each.type == "fence"]
    assert {each.info for each in fences} == {"math"}
    numbers = re.findall(r"&& \((\d+)\)", "".join(each.content for each in fences))
    assert numbers == re.findall(r'id="eq-(\d+)"', source) == [str(i + 1) for i in range(len(numbers))]
    links = {each.attrs["href"] for each in inline(source) if each.type == "link_open"}
    assert {"#fig-1"} < links <= {f"#{each}" for each in re.findall(r'id="(.*?)"', source)}


def test_figures_are_files_that_need_nothing_else(path):
    images = [each.attrs["src"] for each in inline(path.read_text("utf-8")) if each.type == "image"]
    assert len(images) == 2
    for image in images:
        picture = fromstring(path.with_name(unquote(image)).read_text("utf-8"))
        tags = {each.tag.removeprefix("{http://www.w3.org/2000/svg}") for each in picture.iter()}
        assert {"path"} < tags <= {"svg", "g", "rect", "path", "circle", "polygon", "polyline"}


@pytest.mark.slow
def test_every_run_gives_the_same_files(tmp_path):
    first, second = (report_in_new_process(tmp_path / seed, "report.md", seed) for seed in "12")
    assert len(first) == 2
    assert first == second
