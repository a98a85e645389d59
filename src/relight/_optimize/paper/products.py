"""The two devices with which the paper makes its products linear."""

from relight._optimize.solvers.program import Program, Term, weighted


def bits(program: Program, integer: Term, largest: int, name: str, equation: str) -> list[Term]:
    """integer = Σ 2^k λ_k. Returns the λ."""
    digits = [program.binary(f"{name}_bit{k}") for k in range(max(1, largest.bit_length()))]
    program.equal(integer, place_values(digits), equation)
    return digits


def place_values(terms: list[Term]) -> Term:
    """Σ 2^k × the k-th term."""
    return weighted((term, 2.0**k) for k, term in enumerate(terms))


def product(
    program: Program, binary: Term, amount: Term, most: float, name: str, *equations: str
) -> Term:
    """z = binary × amount, by two equations: −M(1 − binary) ≤ z − amount ≤ 0, and z ≤ M·binary."""
    z = program.variable(0, most, name)
    program.between(-most * (1 - binary), z - amount, 0.0, equations[0])
    program.at_most(z, most * binary, equations[1])
    return z


def products(
    program: Program, digits: list[Term], amount: Term, most: float, name: str, *equations: str
) -> Term:
    """The product of an amount and the integer that has these binary digits."""
    return place_values(
        [
            product(program, digit, amount, most, f"{name}_part{k}", *equations)
            for k, digit in enumerate(digits)
        ]
    )
