"""Six families of chains, from few states with many parameters to many states with few."""

from dataclasses import dataclass
from itertools import permutations, product

import derive


@dataclass(frozen=True)
class Chain:
    """A graph as plain data, so that peers need nothing of derive. State 0 is the initial one."""

    title: str
    rates: dict[tuple[int, int], tuple[int, str]]  # (source, target): (multiple, parameter)
    down: list[int]

    @property
    def size(self) -> int:
        return 1 + max(map(max, self.rates))

    @property
    def parameters(self) -> list[str]:
        return sorted({parameter for _, parameter in self.rates.values()})

    def model(self, **keys: object) -> "derive.Model":
        transitions = {
            f"s{i} -> s{j}": f"{k}*{rate}".removeprefix("1*") for (i, j), (k, rate) in self.rates.items()
        }
        return derive.Model(transitions=transitions, initial="s0", down=[f"s{i}" for i in self.down], **keys)


def repairman(n: int) -> Chain:
    """n like units and one repairer. It is down when more than half have failed."""
    failures = {(i, i + 1): (n - i, "lam") for i in range(n)}
    repairs = {(i + 1, i): (1, "mu") for i in range(n)}
    return Chain(f"repairman {n}", failures | repairs, list(range(n // 2 + 1, n + 1)))


def ladder(n: int) -> Chain:
    """Birth and death, with a rate of its own on every edge."""
    failures = {(i, i + 1): (1, f"lam{i}") for i in range(n)}
    repairs = {(i + 1, i): (1, f"mu{i}") for i in range(n)}
    return Chain(f"ladder {n}", failures | repairs, [n])


def complete(n: int) -> Chain:
    """Every pair of states, each with its own rate."""
    return Chain(f"complete {n}", {(i, j): (1, f"r{i}_{j}") for i, j in permutations(range(n), 2)}, [n - 1])


def priority(n: int) -> Chain:
    """n unlike units, and a repairer who takes the failed one of lowest index. Bits mark the failed."""
    rates = {}
    for state in range(2**n):
        failed = [unit for unit in range(n) if state >> unit & 1]
        rates |= {(state, state | 1 << unit): (1, f"lam{unit}") for unit in range(n) if unit not in failed}
        rates |= {(state, state ^ 1 << unit): (1, f"mu{unit}") for unit in failed[:1]}
    return Chain(f"priority {n}", rates, [2**n - 1])


def grid(n: int) -> Chain:
    """Two classes of n units, and a repairer who takes class 1 first. Down when a class is exhausted."""
    rates, down = {}, []
    for state, (i, j) in enumerate(product(range(n + 1), repeat=2)):
        if i < n:
            rates[state, state + n + 1] = (n - i, "lam1")
        if j < n:
            rates[state, state + 1] = (n - j, "lam2")
        if i:
            rates[state, state - n - 1] = (1, "mu1")
        elif j:
            rates[state, state - 1] = (1, "mu2")
        if n in (i, j):
            down.append(state)
    return Chain(f"grid {n}", rates, down)


def ring(n: int) -> Chain:
    """Wear in n stages, with renewal from each."""
    wear = {(i, i + 1): (1, "lam") for i in range(n - 1)}
    renewal = {(i, 0): (1, "mu0" if i < n - 1 else "mu1") for i in range(1, n)}
    return Chain(f"ring {n}", wear | renewal, [n - 1])
