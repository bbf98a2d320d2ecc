"""A model's equation as MathML, which browsers set without a script or a download.

An equation is written as text, with words around its relations: "k = c · d², where d is in mm". Each run
that parses as a relation or a product is set as mathematics, and all else stays as it was written.
"""

import re
from html import escape

_TOKEN = re.compile(
    r"(?P<space>\s*)(?:(?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)|(?P<name>[^\W\d²³](?:[^\W²³]|[′'](?!s\b))*)|(?P<sign>.))",
    re.DOTALL,
)
_UNIT = re.compile(r" (?:[mkM]?Pa(?: s)?|[cm]?m)(?:/s|²)?(?!\w)")
_FUNCTIONS = ("ln", "log", "log10", "exp", "sin", "cos", "tan", "cot", "max", "min")
_GREEK = {
    "alpha": "α",
    "beta": "β",
    "gamma": "γ",
    "Gamma": "Γ",
    "zeta": "ζ",
    "eta": "η",
    "theta": "θ",
    "kappa": "κ",
    "lam": "λ",
    "nu": "ν",
    "sigma": "σ",
    "phi": "φ",
    "chi": "χ",
    "psi": "ψ",
}
_SIGNS = {"-": "−", "*": "·"}


class _NotMathematics(Exception):
    pass


def mathml(equation: str) -> str:
    """HTML in which every character of the equation has been escaped."""
    parts = []
    start = 0
    while start < len(equation):
        parser = _Parser(equation, start)
        try:
            # A browser breaks lines only between elements.
            parts += [f'<math displaystyle="true">{piece}</math><wbr>' for piece in parser.relation()]
            start = parser.place
        except (_NotMathematics, RecursionError):
            end = equation.find(" ", start) + 1 or len(equation)
            parts.append(escape(equation[start:end]))
            start = end
    return "".join(parts)


class _Parser:
    """By recursive descent. A sum or a product is a list of pieces, between which a line may break."""

    def __init__(self, text: str, start: int) -> None:
        self.text = text
        self.start = start
        self.place = start
        self.depth = 0

    def relation(self) -> list[str]:
        if self._peek("space"):
            raise _NotMathematics
        pieces = self._sum()
        related = False
        while sign := self._take("=", "≤", "≥"):
            pieces += [_operator(sign), *self._sum()]
            related = True
        # Words with a hyphen or a slash would pass for a difference or a fraction.
        if not (related or set(self.text[self.start : self.place]) & set("·^")):
            raise _NotMathematics
        return pieces

    def _sum(self) -> list[str]:
        pieces = self._product()
        while sign := self._take("+", "-", "−"):
            pieces += [_operator(sign), *self._product()]
        return pieces

    def _product(self) -> list[str]:
        pieces = [self._power()]
        while True:
            spaced = self._peek("space")
            # A colon with no space before it ends a phrase.
            sign = self._take("·", "*", "/", *([":"] if spaced else []))
            if sign == "/":
                # "a · b / c" puts all that went before over c, and "a · b/c" only b.
                start = 0 if spaced else -1
                pieces[start:] = [f"<mfrac>{_bare(pieces[start:])}{_bare([self._power()])}</mfrac>"]
            elif sign:
                pieces += [_operator(sign), self._power()]
            else:
                return pieces

    def _power(self) -> str:
        if self._take("-", "−"):
            return _row(['<mo form="prefix">−</mo>', self._power()])
        base = self._atom()
        if raised := self._take("²", "³"):
            return f"<msup>{base}<mn>{2 if raised == '²' else 3}</mn></msup>"
        if self._take("^"):
            return f"<msup>{base}{_bare([self._power()])}</msup>"
        return base

    def _atom(self) -> str:
        if self._take("("):
            return self._enclosed("(", ")")
        if self._take("|"):
            return self._enclosed("|", "|")
        if self._take("√"):
            return f"<msqrt>{_bare([self._atom()])}</msqrt>"
        if number := self._peek("number"):
            self._advance()
            return self._multiple(number)
        name = self._peek("name")
        if not name:
            raise _NotMathematics
        self._advance()
        called = self._peek("sign") == "(" and not self._peek("space")
        if name == "sqrt" and called:
            return f"<msqrt>{_bare([self._atom()])}</msqrt>"
        if called or name in _FUNCTIONS:
            return _row([_symbol(name), '<mspace width="0.15em"/>', self._atom()])
        # Within brackets, a quantity may be named in words.
        while self.depth and (word := self._peek("name")):
            self._advance()
            name += f" {word}"
        return _symbol(name)

    def _multiple(self, number: str) -> str:
        """A number with any unit or symbol that follows it, as in "1 mm" and "4π"."""
        digits, _, power = number.partition("e")
        pieces = [f"<mn>{digits}</mn>"]
        if power:
            pieces.append(f"<mo>×</mo><msup><mn>10</mn><mn>{power.replace('-', '−')}</mn></msup>")
        if unit := _UNIT.match(self.text, self.place):
            self.place = unit.end()
            pieces.append(f"<mtext>&#160;{unit[0].strip()}</mtext>")
        elif self._peek("name") and not self._peek("space"):
            pieces.append(self._power())
        return _row(pieces)

    def _enclosed(self, left: str, right: str) -> str:
        self.depth += 1
        pieces = self._sum()
        while self._take(","):
            pieces += ["<mo>,</mo>", *self._sum()]
        if not self._take(right):
            raise _NotMathematics
        self.depth -= 1
        return f"<mrow><mo>{left}</mo>{_row(pieces)}<mo>{right}</mo></mrow>"

    def _peek(self, kind: str) -> str:
        token = _TOKEN.match(self.text, self.place)
        return token[kind] or "" if token else ""

    def _advance(self) -> None:
        token = _TOKEN.match(self.text, self.place)
        self.place = token.end() if token else len(self.text)

    def _take(self, *signs: str) -> str:
        sign = self._peek("sign")
        if sign not in signs:
            return ""
        self._advance()
        return sign


def _symbol(name: str) -> str:
    """Such as alpha0, d50 and theta_r, which have subscripts."""
    parts = re.fullmatch(r"([^\W\d_]+)(\d+|_[^\W_])", name)
    if not parts:
        return f"<mi>{escape(_GREEK.get(name, name))}</mi>"
    return f"<msub>{_symbol(parts[1])}<mtext>{parts[2].lstrip('_')}</mtext></msub>"


def _operator(sign: str) -> str:
    return f'<mo form="infix" lspace="0.22em" rspace="0.22em">{_SIGNS.get(sign, sign)}</mo>'


def _row(pieces: list[str]) -> str:
    return f"<mrow>{''.join(pieces)}</mrow>"


def _bare(pieces: list[str]) -> str:
    """A fraction's bar, a root or an exponent's place does the work of brackets around the whole."""
    opening = "<mrow><mo>(</mo>"
    if len(pieces) == 1 and pieces[0].startswith(opening):
        return pieces[0].removeprefix(opening).removesuffix("<mo>)</mo></mrow>")
    return _row(pieces)
