import re
import shutil

import pytest

import derive
from benchmarks.families import complete, repairman
from derive.derivation import derive_steps
from derive.derivation.finishing.abridging import abridged
from derive.derivation.steps import MAIN_STEPS, RESULTS
from derive.language.expression import free_names
from derive.model.readers.catalogue import load_spec
from derive.report.writers.pdflatex import compile_tex

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
LONG = {
    "a -> b": "2*failure_rate_of_main_pump + common_cause_rate",
    "b -> a": "repair_rate_of_maintenance_crew",
    "b -> c": "failure_rate_of_main_pump",
    "c -> a": "restoration_rate_after_outage",
}


def written(model, tmp_path, **style):
    model.report(tmp_path / "a.tex", **style)
    return (tmp_path / "a.tex").read_text("utf-8")


def test_each_level_of_detail_is_shorter_and_ends_in_the_same_result(tmp_path):
    model = derive.load("unreliable-queue")
    texts = [written(model, tmp_path, detail=each) for each in ("results", "main", "full")]
    counts = [text.count(r"\label{eq:") for text in texts]
    assert 2 == counts[0] < counts[1] < counts[2]
    assert len({re.findall(r"^A = (.*) \\label", text, re.M)[-1] for text in texts}) == 1
    assert all("Checks" in text for text in texts)


@pytest.mark.parametrize("detail", [RESULTS, MAIN_STEPS])
@pytest.mark.parametrize("spec", [complete(4).model()._spec, load_spec("axle-counter-2")])
def test_an_abridged_derivation_explains_every_name_that_it_uses(spec, detail):
    whole = derive_steps(spec, ["availability", "mttf"])

    def equations(derivation):
        return [each for section in derivation.sections for step in section.steps for each in step.equations]

    def brought_in(derivation):
        return {each.left.value for each in equations(derivation) if each.relation == ":="}

    short = abridged(whole, detail)
    used = set(free_names(*(side for each in equations(short) for side in (each.left, each.right))))
    assert used & brought_in(whole) == brought_in(short)
    assert len(equations(short)) < len(equations(whole))


@needs_tex
@pytest.mark.parametrize("model", [complete(4).model(), derive.Model(transitions=LONG, down=["c"])])
def test_nothing_runs_out_of_a_column_or_is_shrunk(model, tmp_path):
    text = written(model, tmp_path, columns=2)
    assert "resizebox" not in text
    assert "Overfull" not in compile_tex(text)[1]


@needs_tex
def test_two_fragments_go_into_one_paper_with_the_packages_that_they_list(tmp_path):
    parts = [
        written(derive.load(each), tmp_path, fragment=True, prefix=f"{each}:")
        for each in ("hot-standby", "cold-standby")
    ]
    packages = "\n".join(re.findall(r"^% (\\usepackage.*)", parts[0], re.M))
    _, log = compile_tex(
        rf"\documentclass{{article}}{packages}\begin{{document}}\appendix {''.join(parts)}\end{{document}}"
    )
    assert not re.search("Overfull|multiply defined|undefined", log)


def test_a_large_model_is_summarised(tmp_path):
    text = written(repairman(70).model(), tmp_path)
    assert "71 states" in text
    assert len(text) < 16_000  # its nested form has a line or two for each state


def test_a_name_for_a_built_in_measure_is_not_equated_to_it(tmp_path):
    model = derive.Model(
        transitions={"a -> b": "x", "b -> a": "y"}, up=["a"], measures={"K": "availability", "T": "mut"}
    )
    assert not re.search(r"\bA\b[^ ]|= A|mathrm\{MUT", written(model, tmp_path).partition("Result for")[2])


@pytest.mark.parametrize(
    "style", [{"prefix": "}\\input"}, {"columns": 3}, {"lang": "../en"}, {"detail": "all"}]
)
def test_a_bad_style_is_refused(style, tmp_path):
    with pytest.raises(derive.DeriveError):
        written(derive.load("hot-standby"), tmp_path, **style)
