"""Binary circulants of the lifting size Z, as the polynomial ring GF(2)[x] / (x^Z + 1).

An element is an integer whose bit s stands for the shift s. Shifts add when circulants multiply. A
single shift is a monomial, and an element has an inverse if it shares no factor with x^Z + 1.
"""

from collections.abc import Iterator


def shifts_of(a: int) -> Iterator[int]:
    """Yield the exponents of a polynomial, the lowest first."""
    while a:
        lowest = a & -a
        yield lowest.bit_length() - 1
        a ^= lowest


def product(a: int, b: int) -> int:
    """Multiply in GF(2)[x] itself."""
    total = 0
    for shift in shifts_of(b):
        total ^= a << shift
    return total


def is_monomial(a: int) -> bool:
    return a.bit_count() == 1


class Ring:
    def __init__(self, z: int) -> None:
        self.z, self._ones = z, (1 << z) - 1

    def times(self, a: int, b: int) -> int:
        if a.bit_count() < b.bit_count():
            a, b = b, a
        return self._scaled(a, b, self._ones)

    def _scaled(self, row: int, factor: int, ones: int) -> int:
        """Multiply elements that lie 2 Z bits apart in one integer. `ones` covers them."""
        unreduced = product(row, factor)
        return (unreduced ^ unreduced >> self.z) & ones

    def inverse_shift(self, monomial: int) -> int:
        """Return x^-s for x^s."""
        return 1 << (1 - monomial.bit_length()) % self.z

    def inverse(self, a: int) -> int | None:
        """Run the extended Euclidean algorithm on a and x^Z + 1. Return None unless a is a unit."""
        b, of_a, of_b = self._ones + 2, 1, 0
        while a > 1:
            if (places := a.bit_length() - b.bit_length()) < 0:
                a, b, of_a, of_b, places = b, a, of_b, of_a, -places
            a, of_a = a ^ b << places, of_a ^ of_b << places
        return self.times(of_a, 1) if a else None

    def left_inverse(self, matrix: list[list[int]]) -> list[list[int]] | None:
        """Return W with W matrix = I, or None if the columns are dependent.

        This is Gauss-Jordan elimination beside an identity. The ring is no field, so a column may
        hold no unit. Euclid's algorithm on whole rows then makes one.
        """
        height, width, pitch = len(matrix), len(matrix[0]), 2 * self.z
        ones = sum(self._ones << j * pitch for j in range(width + height))
        rest = [
            sum(a << j * pitch for j, a in enumerate(row)) | 1 << (width + i) * pitch
            for i, row in enumerate(matrix)
        ]

        def entry(row: int, column: int) -> int:
            return row >> column * pitch & self._ones

        def take_pivot(column: int) -> int | None:
            rest.sort(key=lambda row: entry(row, column).bit_count())
            for i, row in enumerate(rest):
                if inverse := self.inverse(entry(row, column)):
                    return self._scaled(rest.pop(i), inverse, ones)
            for i in range(1, len(rest)):
                a, b = rest[0], rest[i]
                while length := entry(b, column).bit_length():
                    places = length - entry(a, column).bit_length()
                    if places < 0 or places == length:
                        a, b = b, a
                    else:
                        b ^= self._scaled(a, 1 << places, ones)
                rest[0], rest[i] = a, b
                if inverse := self.inverse(entry(a, column)):
                    return self._scaled(rest.pop(0), inverse, ones)
            return None

        done: list[int] = []
        for column in range(width):
            if (pivot := take_pivot(column)) is None:
                return None
            for rows in done, rest:
                rows[:] = [row ^ self._scaled(pivot, entry(row, column), ones) for row in rows]
            done.append(pivot)
        return [[entry(row, width + i) for i in range(height)] for row in done]
