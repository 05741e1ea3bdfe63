"""derive beside Storm on the PRISM Benchmark Suite: python -m benchmarks.field FOLDER [formulas|steady|transient|NAME…]

FOLDER holds cluster.prism, tandem.prism, kanban.prism and fms.prism, and the models with open probabilities in
parametric/. Each run has a process of its own, and is timed from the file to the answer, without imports.
Storm gets the best of its settings that gives the right answer.
"""

import importlib
import multiprocessing
import os
import resource
import signal
import sys
import time
from fractions import Fraction
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.timing import heading

LONGEST, LONGEST_STEADY = 25, 200  # processor seconds for one run of Storm
TOLERANCE = 2e-4  # Storm stops iterating at a change of 1e-6, which is no bound on its error
PREMIUM, CUSTOMERS, PRODUCTIVITY = 'S=? [ "premium" ]', "R=? [ S ]", 'R{"productivity"}=? [ S ]'
IMPORTS = ["llvmlite.binding", "psutil", "numpy.random", "derive.api", "derive.solvers.markov.large"]
IMPORTS += ["derive.model.readers.prism.translation", "derive.algebra.compiled.translation"]


class Case(NamedTuple):
    file: str
    constants: dict[str, int]
    property: str

    @property
    def title(self):
        return " ".join([Path(self.file).stem, ", ".join(map(str, self.constants.values()))]).strip()

    @property
    def is_open(self):
        return self.file.startswith("parametric")


CASES = {
    "formulas": [
        Case("parametric/brp.pm", {"N": 64, "MAX": 5}, "P=? [ F s=5 ]"),
        Case("parametric/brp.pm", {"N": 256, "MAX": 5}, "P=? [ F s=5 ]"),
        Case("parametric/crowds.pm", {"TotalRuns": 5, "CrowdSize": 5}, "P=? [ F observe0>1 ]"),
        Case("parametric/nand.pm", {"N": 10, "K": 2}, "P=? [ F s=4 & z/N<0.1 ]"),
        Case("parametric/herman7.pm", {}, 'R=? [ F "stable" ]'),
        Case("parametric/herman9.pm", {}, 'R=? [ F "stable" ]'),
        Case("parametric/egl.pm", {"N": 5, "L": 2}, 'P=? [ F !"knowA" & "knowB" ]'),
        Case("parametric/leader_sync5_4.pm", {}, 'R=? [ F "elected" ]'),
        Case("parametric/zeroconf.pm", {"n": 1000}, "P=? [ F k=n+1 ]"),
    ],
    "steady": [
        *(Case("cluster.prism", {"N": n}, PREMIUM) for n in (16, 64, 128)),
        *(Case("tandem.prism", {"c": c}, CUSTOMERS) for c in (127, 255)),
        *(Case("kanban.prism", {"t": t}, 'R{"throughput"}=? [ S ]') for t in (3, 4)),
        *(Case("fms.prism", {"n": n}, PRODUCTIVITY) for n in (4, 5)),
    ],
    "transient": [
        Case("cluster.prism", {"N": 64}, 'P=? [ F<=10 !"minimum" ]'),
        Case("cluster.prism", {"N": 64}, 'R{"percent_op"}=? [ I=20 ]'),
        Case("cluster.prism", {"N": 64}, 'R{"num_repairs"}=? [ F !"minimum" ]'),
        Case("tandem.prism", {"c": 255}, "P=? [ F<=0.25 sc=c ]"),
        Case("kanban.prism", {"t": 3}, "P=? [ x4<3 U x1=3 & x2=3 ]"),
        Case("fms.prism", {"n": 5}, 'R{"productivity"}=? [ C<=10 ]'),
    ],
}


class Run(NamedTuple):
    seconds: float
    value: float | Fraction
    megabytes: float = 0
    states: int = 0


def probe(word):
    return Fraction(1 + sum(word.encode()) % 7, 11)


def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def by_derive(folder, case):
    for each in IMPORTS:
        importlib.import_module(each)
    import derive
    from derive.language.expression import number, substitute
    from derive.language.parser import parse

    start = time.process_time()
    model = derive.load(folder / case.file, **case.constants)
    if not case.is_open:
        value = model.eval(case.property).approx
        return Run(time.process_time() - start, value, peak(), len(model._spec.states))
    result = model.solve(case.property, form="lowest")
    texts = [*result.where, ("", result.formula)]
    seconds, values = time.process_time() - start, {word: number(probe(word)) for word in model.parameters}
    for word, text in texts:
        values[word] = substitute(parse(text), values)
    return Run(seconds, values[""].value, peak(), len(model._spec.states))


def by_storm(folder, case, solver, lumps, limit):
    import stormpy

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # its warnings
    signal.setitimer(signal.ITIMER_PROF, limit)
    start = time.process_time()
    program = stormpy.parse_prism_program(str(folder / case.file), prism_compatibility=True)
    properties = stormpy.parse_properties(case.property, context=program)
    if case.constants:
        program, properties = stormpy.instantiate_constants(program, case.constants, properties)
    model = stormpy.build_model[stormpy.RationalFunction if case.is_open else float](program, properties)
    model = stormpy.transformations.perform_bisimulation(model, properties) if lumps else model
    environment, kinds = stormpy.environments.default(model), stormpy.environments
    if solver:
        environment.solver().set_linear_equation_solver_type(kinds.EquationSolverType[solver])
    if solver == "NATIVE":
        environment.solver().native().method = kinds.NativeLinearEquationSolverMethod.GAUSS_SEIDEL
    found = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=environment)
    value = found[model.initial_states[0]]
    str(value)
    seconds = time.process_time() - start
    if case.is_open:
        point = {x: stormpy.RationalFunctionCoefficient(str(probe(x.name))) for x in value.gather_variables()}
        value = Fraction(str(value.evaluate(point)))
    return Run(seconds, value if case.is_open else float(value), peak())


def _send(pipe, work, arguments):
    sys.set_int_max_str_digits(0)
    pipe.send(work(*arguments))


def apart(work, *arguments):
    """None if the process ends with no answer."""
    sys.set_int_max_str_digits(0)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(theirs, work, arguments))
    process.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        return None
    finally:
        process.join()


def compare(folder, case, settings):
    """The ratio of the times. Where Storm does not finish, it is taken at the limit.

    `settings` keeps Storm's best two for the larger sizes of the same model and property.
    """
    if not (ours := apart(by_derive, folder, case)):
        raise SystemExit(f"{case.title}: derive gave no answer")
    solvers = ["", "ELIMINATION"] if case.is_open else ["", "NATIVE", "GMMXX", "EIGEN"]
    solvers = [""] if "<=" in case.property or "I=" in case.property else solvers  # it solves no system
    key, limit = (case.file, case.property), LONGEST_STEADY if case in CASES["steady"] else LONGEST
    runs, wrong = {}, 0
    for each in settings.get(key) or [(solver, lumps) for solver in solvers for lumps in (True, False)]:
        found = apart(by_storm, folder, case, *each, min([limit, *(1.2 * x.seconds for x in runs.values())]))
        if found and abs(found.value - ours.value) > TOLERANCE * abs(ours.value) * (not case.is_open):
            wrong += 1
        elif found:
            runs[each] = found
    if wrong and not runs:
        raise SystemExit(f"{case.title}: the answers disagree")
    settings[key] = sorted(runs, key=lambda each: runs[each].seconds)[:2]
    best, setting = None, ""
    for solver, lumps in settings[key][:1]:
        best, setting = runs[solver, lumps], (solver.lower() or "default") + ", bisimulation" * lumps
    ratio, over = (best.seconds if best else limit) / ours.seconds, "" if best else "> "
    cells = [
        case.title,
        f"`{case.property}`",
        f"{ours.states:,}",
        f"{ours.seconds:.2f} s, {ours.megabytes:.0f} MB",
    ]
    cells += [f"{best.seconds:.2f} s ({setting})" if best else f"> {limit} s", f"{over}{ratio:.1f}"]
    print("| " + " | ".join(cells) + " |", flush=True)
    return ratio


def main(folder, *wanted):
    settings = {}
    for part, cases in CASES.items():
        if chosen := [x for x in cases if not wanted or part in wanted or x.title.replace(" ", "") in wanted]:
            heading(part, "property", "states", "derive", "Storm", "Storm ÷ derive")
            ratios = [compare(Path(folder), each, settings) for each in chosen]
            print(f"| geometric mean | | | | | {geometric_mean(ratios):.1f} |")


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else sys.exit(__doc__)
