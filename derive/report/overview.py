"""What opens a model's report: its title and source, its notation and its state graph."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath
from typing import cast

from derive.derivation.workspace import MOST_STATED
from derive.language.expression import TIME, ZERO, Expr, call, name, names_reached, node, number
from derive.model.spec import Definition, Parameter, Spec, State
from derive.report.components import ComponentWords
from derive.report.document import Block, Figure, Heading, Paragraph, Table, spaced
from derive.report.notation.edges import edges_of
from derive.report.notation.laws import clock_in_words, law_in_words
from derive.report.notation.symbols import Notation
from derive.report.prose import Language, Link, Math, Text
from derive.report.structure import MOST_ROWS, StructureWords, table_of
from derive.report.style import FRAGMENT_WIDTH, PAGE_WIDTH
from derive.report.translation import in_words, unit_in_words
from derive.report.typesetting.breaking import inline
from derive.report.typesetting.metrics import width
from derive.solvers.markov.measures import is_alias

LABEL_WIDTHS = (70, 36, 0)  # the longest label on an arrow, in the order tried
MOST_STATES, MOST_TRANSITIONS = 64, 200  # beyond these, a listing would fill pages that nobody reads
CELL_SHARE = 0.45  # of the line, for a formula in a table


def _plain(words: str) -> Text:
    return (words,) if words else ()


def names_in_use(spec: Spec, shown: Sequence[Expr]) -> set[str]:
    """The names that a reader meets, directly or in the definition of another."""
    meanings = {word: each.formula for word, each in {**spec.definitions, **spec.measures}.items()}
    roots = [*shown, *spec.graph_formulas(), *spec.assume, *(each.formula for each in spec.laws.values())]
    return names_reached(roots, meanings)


@dataclass(frozen=True)
class Overview:
    notation: Notation
    language: Language
    numbers: Mapping[str, Iterator[int]]
    line_width: float
    in_use: Container[str]

    def title(self) -> Iterator[Block]:
        spec = self.notation.spec
        yield Heading(0, (spec.title or PurePath(spec.origin).stem,))
        if spec.about:
            yield Paragraph((spec.about,))
        if spec.source:
            yield Paragraph(self.say("source", source=(spec.source.strip().removesuffix("."),)))

    def parts_list(self) -> Iterator[Block]:
        """The components and their data, with no graph."""
        components, diagram = self.components(), self.structure.block_diagram()
        parameters = self.table(
            "parameters", ("symbol", "meaning", "given", "used", "uncertainty"), self.parameters()
        )
        symbols = self.symbols(has_parameters=False)
        sentences = self.see("components", components) + self.parts.structure_sentences()
        sentences += (
            self.see("blocks", diagram) + self.see("parameters", parameters) + self.see("symbols", symbols)
        )
        yield Heading(1, self.say("parts_list"))
        yield Paragraph(sentences[1:] + self.assumptions())
        for found in (components, diagram, parameters, symbols):
            yield from found

    def see(self, key: str, found: Sequence[Table | Figure]) -> Text:
        """A sentence on each, after a space."""
        links = (Link("fig" if isinstance(each, Figure) else "tab", each.number) for each in found)
        return tuple(part for link in links for part in (" ", *self.say(f"see_{key}", number=(link,))))

    def components(self) -> list[Table]:
        rows = [] if self.notation.spec.is_general else self.parts.rows()
        return self.table("components", ("component", "meaning", "units", "data"), rows)

    def parameters(self) -> list[tuple[Text, ...]]:
        """Each value as the user gave it, and beside that in the model's units, if those differ."""
        spec = self.notation.spec

        def amount(value: Expr | None, unit: str) -> Text:
            return () if value is None else (*self.math(value), *("\u00a0", unit) * bool(unit))

        rows: list[tuple[Text, ...]] = []
        for each in spec.parameters.values():
            given, used = amount(spec.settings.get(each.name, each.value), each.unit), cast(Text, ())
            if each.given_value is not None and each.name not in spec.settings:
                given, used = (
                    amount(each.given_value, unit_in_words(spec, self.language, each.given_unit)),
                    given,
                )
            rows.append((self.math(name(each.name)), _plain(each.about), given, used, self.uncertainty(each)))
        return rows

    def uncertainty(self, parameter: Parameter) -> Text:
        if parameter.uncertainty:
            return self.math(parameter.uncertainty)
        if not parameter.error_factor:
            return ()
        factor = self.language.typography.number(f"{float(parameter.error_factor):.4g}")
        return self.say("error_factor", value=(Math(factor),))

    def model(self, is_listed: bool = False) -> Iterator[Block]:
        """`is_listed` if the parts list has gone before, with the notation."""
        spec = self.notation.spec
        if spec.tree:
            yield from self.fault_tree()
            return
        is_large = (
            len(spec.states) > (MOST_STATED if spec.parts else MOST_STATES)
            or len(spec.transitions) > MOST_TRANSITIONS
        )
        components = [] if is_listed else self.components()
        diagram = [] if is_listed else self.structure.block_diagram()
        states = [] if is_large else self.states()
        drawing, transitions = ([], []) if is_large else self.graph()
        parts: dict[str, Sequence[Table | Figure]] = {
            "components": components,
            "blocks": diagram,
            "graph": drawing,
            "states": states,
            "transitions": transitions,
            "laws": self.laws(),
            "symbols": [] if is_listed else self.symbols(),
        }
        counts = {"states": (str(len(spec.states)),), "transitions": (str(len(spec.transitions)),)}
        sentences: Text = ()
        if (whole := sum(len(state.members) for state in spec.states)) > len(spec.states):
            sentences = self.say("lumped", whole=(str(whole),), classes=counts["states"])
        if is_large:
            sentences += (" ",) * bool(sentences) + self.say("too_large", **counts)
        for key, found in parts.items():
            timed = "_timed" * (key in ("graph", "transitions") and not spec.is_markov)
            sentences += self.see(key + timed, found)[not sentences :]
            if key == "components" and found:
                sentences += self.parts.sentences()
        if self.is_numbered_by_value():
            sentences += (" ", *self.say("by_value", variable=self.math(name(*spec.variables))))
        if spec.is_discrete:
            sentences += (" ", *self.say("discrete"))
        if spec.clocks:
            sentences += (" ", *self.say("clocks"))
        if not (states or drawing or is_large) and spec.sets.get("down"):
            down = self.language.listed([(Math(self.notation.state(i)),) for i in sorted(spec.sets["down"])])
            sentences += (" ", *self.say("down", states=down))
        sentences += () if is_listed else self.assumptions()
        yield Heading(1, self.say("graph_title" if is_listed else "title"))
        yield from [Paragraph(sentences)] * bool(sentences)
        for found in parts.values():
            yield from found

    def fault_tree(self) -> Iterator[Block]:
        sentences, exhibits = self.structure.fault_tree()
        for key, found in (("laws", self.laws()), ("symbols", self.symbols())):
            for each in found:
                sentences += (" ", *self.say(f"see_{key}", number=(Link("tab", each.number),)))
                exhibits.append(each)
        yield Heading(1, self.say("title"))
        yield Paragraph(sentences + self.assumptions())
        yield from exhibits

    def assumptions(self) -> Text:
        conditions = self.language.listed([self.math(each) for each in self.notation.spec.assume])
        return (" ", *self.say("assume", conditions=conditions)) if conditions else ()

    @cached_property
    def structure(self) -> StructureWords:
        return StructureWords(self.notation, self.parts, self.numbers, self.line_width)

    @cached_property
    def parts(self) -> ComponentWords:
        return ComponentWords(self.notation.spec, self.language, self.math)

    def say(self, key: str, **values: Text) -> Text:
        return self.language.say("overview", key, **values)

    def math(self, expr: Expr) -> Text:
        """A formula in pieces, each of which fits a table's cell."""
        lines = inline(
            self.notation.typesetter(expr), expr, CELL_SHARE * max(self.line_width, FRAGMENT_WIDTH)
        )
        return spaced(lines)

    def table(self, key: str, header: Sequence[str], rows: Sequence[Sequence[Text]]) -> list[Table]:
        """The table without its empty columns, or none if it has no rows."""
        return [table_of(self.notation, self.numbers, key, header, rows)] if rows else []

    def is_numbered_by_value(self) -> bool:
        spec = self.notation.spec
        return len(spec.variables) == 1 and self.notation.labels == [
            str(*each.values) for each in spec.states
        ]

    def name_of(self, index: int) -> Text:
        """A generated state is known by the values of the variables."""
        spec = self.notation.spec
        state = spec.states[index]
        if not spec.variables:
            is_needless = state.name.lstrip("sS_") == self.notation.labels[index]
            return () if is_needless else (in_words(spec, self.language, state.name),)
        if self.is_numbered_by_value():
            return ()
        text: Text = ()
        for word, value in zip(spec.variables, state.values, strict=True):
            if word not in self.parts.variables:
                text += (", ",) * bool(text) + self.math(node("=", (name(word), number(value))))
        return text

    def states(self) -> list[Table]:
        spec = self.notation.spec
        rows, is_lumped = [], any(len(state.members) > 1 for state in spec.states)
        for index, state in enumerate(spec.states):
            status = [key for key in ("up", "down") if index in spec.sets.get(key, ())]
            rows.append(
                (
                    (Math(self.notation.state(index)),),
                    self.name_of(index),
                    _plain(state.about) or self.parts.state(state),
                    self.language.say("words", status[0]) if status else (),
                    self.math(spec.initial[index]) if index in spec.initial and len(spec.initial) > 1 else (),
                    self.stay(state),
                    (str(len(state.members)),) * is_lumped,
                )
            )
        if not any(row[1] or row[2] or row[4] or row[5] for row in rows):
            return []
        names = "variables" if spec.variables else "name"
        return self.table("states", ("state", names, "meaning", "status", "initial", "stay", "merged"), rows)

    def symbols(self, has_parameters: bool = True) -> list[Table]:
        spec = self.notation.spec
        rows: list[tuple[Text, ...]] = []
        is_long = spec.tree and len(spec.parameters) > MOST_ROWS
        for each in spec.parameters.values() if has_parameters else ():
            if (
                is_long
                and each.name != TIME.value
                and not (each.name in self.in_use and len(self.structure.events) <= MOST_ROWS)
            ):
                continue
            value = spec.settings.get(each.name, each.value)
            shown = () if value is None else self.math(value)
            if each.given_value is not None and each.name not in spec.settings:
                given_unit = unit_in_words(spec, self.language, each.given_unit)
                shown = (*shown, " (", *self.math(each.given_value), "\u00a0", *_plain(given_unit), ")")
            rows.append((self.math(name(each.name)), _plain(each.about), shown, _plain(each.unit)))
        rows += [
            (self.math(name(each.name)), _plain(each.about), self.math(number(each.value)), ())
            for each in spec.constants.values()
        ]
        rows += [
            (self.math(name(each.name)), _plain(each.about), (), _plain(each.unit))
            for each in (*spec.variables.values(), *spec.rewards.values())
            if each.name not in self.parts.variables
            and (each.name in self.in_use or each.name in spec.variables)
        ]
        for word, value in spec.settings.items():
            if word not in spec.parameters:
                rows.append((self.math(name(word)), (), self.math(value), ()))
        rows += [
            self.defined(each)
            for each in (*spec.definitions.values(), *spec.measures.values())
            if each.name in self.in_use
        ]
        for meaning in self.language.tables["symbols"]:
            if symbol := self.notation.legend.get(meaning):
                rows.append(((Math(symbol),), self.language.say("symbols", meaning), (), ()))
        for function, found in self.notation.of_laws.items():
            for law, symbol in found.items():
                rows.append(
                    (
                        (Math(symbol),),
                        self.language.say("law_functions", function, time=self.math(law)),
                        (),
                        (),
                    )
                )
        return self.table(
            "symbols", ("symbol", "meaning", "value", "unit"), [row for row in rows if any(row[1:])]
        )

    def defined(self, definition: Definition) -> tuple[Text, ...]:
        arguments = map(name, definition.arguments)
        left = call(definition.name, *arguments) if definition.arguments else name(definition.name)
        return (
            self.math(left),
            _plain(definition.about),
            () if is_alias(definition) else self.math(definition.formula),
            _plain(definition.unit),
        )

    def laws(self) -> list[Table]:
        spec, rows = self.notation.spec, []
        for law in list(self.notation.laws):
            entry = spec.laws.get(law.value) if law.op == "name" else None
            if spec.tree and entry and entry.name in spec.clocks and entry.formula.is_call("Deterministic"):
                continue  # a test, which the table of events has
            words = law_in_words(spec, law, self.language, self.math)
            if entry and entry.about:
                words = (entry.about.removesuffix(".") + ": ", *words)
            if entry and entry.name in spec.clocks and not spec.tree:
                words += clock_in_words(spec, entry.name, self.language, self.math, self.notation.state)
            rows.append((self.math(law), words))
        return self.table("laws", ("time", "law"), rows)

    def stay(self, state: State) -> Text:
        if state.sojourn is ZERO:
            return self.language.say("words", "instantaneous")
        if state.sojourn:
            return self.language.say("words", "mean_stay", mean=self.math(state.sojourn))
        return self.math(state.holding) if state.holding else ()

    def graph(self) -> tuple[list[Figure], list[Table]]:
        """The picture if it can be drawn, and a table of the labels that are not written on it."""
        from derive.report.drawing.layout import draw  # loads NumPy

        notation, spec = self.notation, self.notation.spec
        if not spec.states:
            return [], []
        edges = edges_of(spec)
        labels = {pair: edge.label(notation) for pair, edge in edges.items()}
        states = [notation.state(index) for index in range(len(spec.states))]
        down = spec.sets.get("down", frozenset())
        # A figure across both columns is better than one in which every label must be looked up.
        attempts = [(self.line_width, limit) for limit in LABEL_WIDTHS[:-1]]
        attempts += [(max(self.line_width, PAGE_WIDTH), limit) for limit in LABEL_WIDTHS]
        tried: list[object] = []
        for room, limit in attempts:
            symbols = {pair: notation.rate(*pair) for pair in edges if width(labels[pair]) > limit}
            long = {pair: each for pair, each in symbols.items() if width(each) + 4 < width(labels[pair])}
            if (room, long) in tried:
                continue
            tried.append((room, long))
            if drawing := draw(states, labels | long, down, sorted(spec.initial), room):
                break
        rows = [
            (
                (Math(states[a]),),
                (Math(states[b]),),
                (Math(long[a, b]),) if drawing else (),
                spaced(edges[a, b].pieces(notation, CELL_SHARE * self.line_width)),
            )
            for a, b in (long if drawing else edges)
        ]
        timed = "" if spec.is_markov else "_timed"
        header = ("from", "to", "symbol", "rate" + timed)
        tables = self.table(("long_rates" if drawing else "transitions") + timed, header, rows)
        if drawing is None:
            return [], tables
        kinds = [edge.kind for edge in edges.values()]
        marked = [replace(arrow, kind=kind) for arrow, kind in zip(drawing.arrows, kinds, strict=False)]
        drawing = replace(
            drawing,
            nodes=tuple(
                replace(node, instantaneous=state.sojourn is ZERO)
                for node, state in zip(drawing.nodes, spec.states, strict=True)
            ),
            arrows=(*marked, *drawing.arrows[len(kinds) :]),
        )
        caption = self.language.say("captions", "graph_with_down" if down else "graph")
        if timed:
            marks = {*kinds, *("mixed" for edge in edges.values() if len(edge.kinds) > 1)}
            marks |= {
                "branch" for each in spec.transitions if each.probability and (each.after or each.clock)
            }
            marks |= {"holding" for each in spec.transitions if each.holding}
            marks |= {"instantaneous" for node in drawing.nodes if node.instantaneous}
            for mark in filter(marks.__contains__, self.language.tables["marks"]):
                caption += (" ", *self.language.say("marks", mark))
        return [Figure(next(self.numbers["fig"]), caption, drawing)], tables
