from plsos.certificate.verify import expand
from plsos.problem.codes import Codes
from plsos.problem.polynomial import Polynomial


def expanded(squares):
    """The verifier's expansion, as a polynomial."""
    codes = Codes()
    return Polynomial({codes.monomial(code): c for code, c in expand(squares, codes).items()})
