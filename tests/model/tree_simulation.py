"""Random dynamic fault trees, and their rules played out directly, with nothing shared with derive."""

import math
from collections import defaultdict
from functools import cache


class Tree:
    """Events are (rate, dormancy, chance at time 0), gates (kind, inputs), and links (trigger, target, chance)."""

    def __init__(self, rng, size=6, has_chances=True):
        self.events = {
            f"e{i}": (
                rng.choice((1, 1, 2)),
                rng.choice((0, 0.5, 1)),
                0.25 * (has_chances and rng.random() < 0.1),
            )
            for i in range(size)
        }
        self.gates, loose = {}, list(self.events)
        kinds = ["and", "or", "or", "vot2", "pand", "por", "wsp", "wsp", "wsp"] + [
            "pand<",
            "por<",
        ] * has_chances
        while len(loose) > 1:
            rng.shuffle(loose)
            inputs = [loose.pop() for _ in range(min(len(loose), rng.choice((1, 2, 2, 3))))]
            if len(inputs) < 2 or rng.random() < 0.15:
                inputs.append(rng.choice([x for x in (*self.events, *self.gates, "z") if x not in inputs]))
            self.top = f"g{len(self.gates)}"
            self.gates[self.top] = (rng.choice(kinds), inputs)
            loose.append(self.top)
        self.events["z"] = (0.5, 1, 0)
        names, self.links, self.restrictions = [*self.events, *self.gates], [], []
        for _ in range(rng.choice((0, 1, 1, 2))):
            trigger, chance = rng.choice([*names, "z", "z", "z"]), rng.choice((1, 1, 0.25))
            targets = rng.sample([x for x in self.events if x != trigger], rng.choice((1, 2, 2)))
            self.links += [(trigger, each, chance) for each in targets]
        if rng.random() < 0.3:
            self.restrictions.append((rng.choice(("seq", "mutex")), rng.sample(names, 2)))

    def galileo(self):
        lines = [f"toplevel {self.top}"]
        lines += [f"{word} {kind} {' '.join(inputs)}" for word, (kind, inputs) in self.gates.items()]
        lines += [f"d{i} pdep={p} {a} {b}" for i, (a, b, p) in enumerate(self.links)]
        lines += [f"r {kind} {' '.join(members)}" for kind, members in self.restrictions]
        lines += [
            f"{word} prob={p}" if p else f"{word} lambda={rate} dorm={share}"
            for word, (rate, share, p) in self.events.items()
        ]
        return "".join(f"{each};\n" for each in lines)


class Simulator:
    """A state is what has failed, what never can, what is switched on, the inputs in use, and the links that acted.

    Where an order is open, it takes the first or the last.
    """

    def __init__(self, tree, is_reversed):
        self.tree, self.order = tree, -1 if is_reversed else 1
        self.spares = [word for word, (kind, _) in tree.gates.items() if kind == "wsp"]
        self.moves = cache(self._moves)

    def unit(self, word):
        kind, inputs = self.tree.gates.get(word, ("wsp", ()))
        return {word} if kind == "wsp" else {word}.union(*map(self.unit, inputs))

    def switched_on(self, on, uses):
        while more := set().union(*(self.unit(uses[x]) for x in uses if x in on and uses[x])) - on:
            on = on | more
        return on

    def start(self):
        tree = self.tree
        units = [self.unit(each) for word in self.spares for each in tree.gates[word][1]]
        on = {*tree.events, *tree.gates}.difference(*units)
        on = on.union(*(each for each in units if each & self.unit(tree.top)))
        uses = {word: tree.gates[word][1][0] for word in self.spares}
        state = (
            frozenset(),
            frozenset(),
            frozenset(self.switched_on(on, uses)),
            tuple(uses.items()),
            frozenset(),
        )
        ways = [((), 1)]
        for word, (_, _, p) in tree.events.items():
            ways = [(x + y, a * b) for x, a in ways for y, b in (((), 1 - p), ((word,), p)) if b]
        return [(end, a * b) for words, a in ways for end, b in self.rest(self.fail(state, words))]

    def fail(self, state, words):
        before, never, on, uses, acted = state
        failed, never, uses, done = {*before, *words}, set(never), dict(uses), set()

        def visit(word):
            if word in done or word not in self.tree.gates:
                return
            done.add(word)
            kind, inputs = self.tree.gates[word]
            for each in inputs[:: self.order]:
                visit(each)
            if word in failed or word in never:
                return
            down = [each in failed for each in inputs]
            is_tie = kind.endswith("<") and sum(x in failed and x not in before for x in inputs) > 1
            if kind == "wsp":
                if uses[word] in failed:
                    later = inputs[inputs.index(uses[word]) + 1 :]
                    uses[word] = next((x for x in later if x not in failed and x not in uses.values()), None)
                has_failed = uses[word] is None
            elif kind[0] == "p":
                is_and = kind.startswith("pand")
                if is_tie or (down != sorted(down, reverse=True) if is_and else any(down) and not down[0]):
                    never.add(word)
                has_failed = word not in never and (all(down) if is_and else down[0])
            else:
                has_failed = sum(down) >= {"and": len(down), "or": 1, "vot2": 2}[kind]
            if has_failed:
                failed.add(word)

        for word in list(self.tree.gates)[:: self.order]:
            visit(word)
        for kind, (a, b) in self.tree.restrictions:
            earlier = before if kind == "seq" and b in self.tree.events else failed
            if b in failed and (a in earlier) == (kind == "mutex"):
                return None
        return (
            frozenset(failed),
            frozenset(never),
            frozenset(self.switched_on(on, uses)),
            tuple(uses.items()),
            acted,
        )

    def rest(self, state):
        if state is None:
            return []
        for i, (trigger, target, p) in list(enumerate(self.tree.links))[:: self.order]:
            if trigger in state[0] and target not in state[0] and i not in state[4]:
                missed = (*state[:4], state[4] | {i})
                if hit := self.fail(missed, [target]):
                    return [(x, a * b) for y, a in ((hit, p), (missed, 1 - p)) if a for x, b in self.rest(y)]
        return [(state, 1)]

    def _moves(self, state):
        rates = {
            word: rate * (1 if word in state[2] else share)
            for word, (rate, share, p) in self.tree.events.items()
            if not p and word not in state[0] and self.tree.top not in state[0]
        }
        return [
            (x, rate * p)
            for word, rate in rates.items()
            if rate
            for x, p in self.rest(self.fail(state, [word]))
        ]

    def sampled(self, rng, time, runs):
        """The share of runs in which the top event has occurred by that time."""
        start, hits = self.start(), 0
        for _ in range(runs):
            ways, now = start, 0
            while now < time:
                state = rng.choices(*zip(*ways, strict=True))[0]
                ways = self.moves(state)
                now += rng.expovariate(sum(rate for _, rate in ways)) if ways else time
            hits += self.tree.top in state[0]
        return hits / runs

    def summed(self, time):
        """The same over all runs, by the ticks of a clock that is quicker than all events together."""
        pace = sum(each[0] for each in self.tree.events.values())
        ways, weight, total = self.start(), math.exp(-pace * time), 0
        for tick in range(1, 12 + int(5 * pace * time)):
            total += weight * sum(p for state, p in ways if self.tree.top in state[0])
            after, weight = defaultdict(float), weight * pace * time / tick
            for state, p in ways:
                after[state] += p
                for target, rate in self.moves(state):
                    after[target] += p * rate / pace
                    after[state] -= p * rate / pace
            ways = list(after.items())
        return total
