import ast
import os
import pickle
import sys
from pathlib import Path

import pytest

import derive
from derive import files
from derive.cli import main

TABLE = "from,to,rate\nok,failed,x\nfailed,ok,2\n"
UNIT = 'up = ["a"]\n[parameters]\nx = 2\n[transitions]\n"a -> b" = "x"\n"b -> a" = 3\n'
CLAIM = '[[claims]]\nquantity = "mttf"\nformula = "1/x"\n'
SWEEP = ["-m", "availability", "--over", "x=1,2"]


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(run, *command, why="is an input"):
    before = contents()
    done = run(*command)
    assert (done.status, why in done.err) == (2, True), done.err
    assert contents() == before


@pytest.mark.parametrize("name", ["u.csv", "sub/../u.csv", "soft.csv", "hard.csv", "here/u.csv", "U.CSV"])
def test_an_input_under_any_name(run, name):
    Path("u.csv").write_text(TABLE)
    Path("sub").mkdir()
    os.symlink("u.csv", "soft.csv"), os.link("u.csv", "hard.csv"), os.symlink(".", "here")
    if not os.path.exists(name):
        pytest.skip("letter case matters on this file system")
    assert_refused(run, "sweep", "u.csv", "--up", "ok", *SWEEP, "-o", name)
    assert_refused(run, "sweep", name, "--up", "ok", *SWEEP, "-o", "u.csv")


@pytest.mark.parametrize(
    ("link", "command"),
    [
        ("out.py", "export model.toml -o out.py"),
        ("out.svg", "sweep model.toml -m mttf --over x=1,2 -o out.svg"),
        ("out.tex", "report hot-standby model.toml -o out.tex"),
        ("out-fig1.svg", "report model.toml -m mttf -o out.md"),
        ("out.md", "errata model.toml -o out.md"),
    ],
)
def test_every_writer_spares_the_model(run, link, command):
    Path("model.toml").write_text(UNIT + CLAIM)
    os.symlink("model.toml", link)
    assert_refused(run, *command.split())


def test_a_workbook_and_a_properties_file_are_inputs(run):
    from openpyxl import Workbook

    book = Workbook()
    for line in TABLE.splitlines():
        book.active.append(line.split(","))
    book.save("m.xlsx")
    assert_refused(run, "export", "m.xlsx", "--up", "ok", "-o", "m.xlsx")
    Path("m.prism").write_text("ctmc module m k : [0..1]; [] true -> 2 : (k'=1-k); endmodule")
    Path("asked.m").write_text("S=? [ k=1 ]")
    assert_refused(run, "export", "m.prism", "--properties", "asked.m", "-o", "asked.m")


def test_a_model_guards_what_it_has_read_for_as_long_as_it_lives(run):
    Path("u.csv").write_text(TABLE)
    Path("paper.tex").write_text(r"\input{part}")
    Path("part.tex").write_text(r"\[ MTTF = 1/x \]")
    model, other = derive.load("u.csv", up="ok"), derive.load("repairable-unit")
    model.check("paper.tex")
    model, before = pickle.loads(pickle.dumps(model)), contents()
    Path("sub").mkdir()
    os.chdir("sub")
    for path in ("../paper.tex", "../part.tex"):
        with pytest.raises(derive.InputError, match="is an input"):
            model.report(path)
    os.chdir("..")
    with pytest.raises(derive.InputError, match="is an input"):
        other.sweep("availability", {"mu": "1,2"}, "u.csv")
    assert contents() == before
    del model
    other.sweep("availability", {"mu": "1,2"}, "u.csv")
    assert Path("u.csv").read_text().startswith("mu,")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_two_outputs_are_not_one_file(run, link):
    Path("out.md").write_text("earlier")
    link("out.md", "out-fig1.svg")
    assert_refused(run, "report", "repairable-unit", "-m", "mttf", "-o", "out.md", why="another output")


def test_standard_output_is_an_output_too(run, monkeypatch, capsys):
    Path("model.toml").write_text(UNIT)
    with open("out.csv", "w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert main(["sweep", "model.toml", *SWEEP, "--json", "-o", "out.csv"]) == 2
    assert "standard output goes to this file too" in capsys.readouterr().err


def test_a_batch_that_fails_leaves_no_file_and_no_folder(tmp_path):
    with pytest.raises(KeyboardInterrupt), files.together() as batch:
        batch.make_folder(tmp_path / "new")
        files.write_whole(tmp_path / "new" / "first", "whole")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the size of files")
@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.svg"])
def test_a_file_that_does_not_fit(run, name):
    import resource

    Path("model.toml").write_text(UNIT)
    command = ["sweep", "model.toml", "-m", "availability", "--over", "x=1:2:500", "-o", name]
    assert run(*command).status == 0
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, usual[1]))
    try:
        assert_refused(run, *command, why="cannot be written: File too large.")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


def test_a_table_larger_than_the_disk_is_refused_first(run):
    grid = ["--over", "mu=1:2:3000000", "--over", "lambda=1:2:3000000"]
    assert_refused(run, "sweep", "repairable-unit", *grid, "-o", "out.csv", why="the disk has")


@pytest.mark.skipif(os.name != "posix", reason="needs a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    files.write_whole(pipe, "text")
    assert (os.read(reader, 10), pipe.is_fifo()) == (b"text", True)
    os.close(reader)


def test_only_one_module_writes_files():
    """So that a new writer cannot miss the rules. Those that are excused write to a scratch folder or a device."""
    package = Path(derive.__file__).parent
    writing = {"write_text", "write_bytes", "mkdir", "makedirs", "rename", "unlink", "touch", "copyfile"}
    writing |= {"TemporaryDirectory", "NamedTemporaryFile", "mkstemp", "mkdtemp"}
    found = set()
    for path in package.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(call, ast.Call):
                name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
                given = [
                    getattr(each, "value", "") for each in [*call.args, *(k.value for k in call.keywords)]
                ]
                if name in writing or (name == "open" and {"w", "wb", "a", "ab", "x", "xb"} & set(given)):
                    found.add(path.relative_to(package).as_posix())
    engines = {"report/writers/pdflatex.py", "report/writers/typst/pages.py"}
    assert found == {"files.py", "cli/output.py", "cli/supervisor.py", *engines}
