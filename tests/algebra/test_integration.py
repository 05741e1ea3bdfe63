from derive.algebra.symbolic.integration import integrate
from derive.language.expression import INF, ZERO, call, name, number


def test_an_integral_from_infinity_is_closed_only_if_it_converges():
    u = name("u")
    assert integrate(call("exp", -u), u, INF, ZERO, ())[0] is number(-1)
    assert integrate(u, u, INF, ZERO, ())[0] is -INF
    assert integrate(call("exp", u), u, INF, ZERO, ())[0] is -call("integral", call("exp", u), u, ZERO, INF)


def test_a_polynomial_between_numbers_gives_a_fraction():
    x = name("x")
    assert integrate((1 - x) ** 2 * x / 3, x, number(2), number(-1), ()).expr is number(1) / 4
