"""The two devices with which the paper makes its products linear."""

from relight._optimize.solvers.program import Program, Term, weighted


def bits(program: Program, integer: Term, largest: int) -> list[Term]:
    """integer = Σ 2^k λ_k, as in (3a), (9) and (15a). Returns the λ."""
    digits = [program.binary() for _ in range(max(1, largest.bit_length()))]
    program.equal(integer, place_values(digits))
    return digits


def place_values(terms: list[Term]) -> Term:
    """Σ 2^k × the k-th term."""
    return weighted((term, 2.0**k) for k, term in enumerate(terms))


def product(program: Program, binary: Term, amount: Term, most: float) -> Term:
    """z = binary × amount, by −M(1 − binary) ≤ z − amount ≤ 0 and 0 ≤ z ≤ M·binary."""
    z = program.variable(0, most)
    program.between(-most * (1 - binary), z - amount, 0.0)
    program.at_most(z, most * binary)
    return z
