"""The stated limits on a problem's size. Each is far above what a relaxation can hold."""

MAX_CHARACTERS = 32_000_000  # in one formula; 100,000 terms take about 4 million
MAX_TERMS = 750_000  # in one formula, written or expanded; a quartic in 60 variables has 635,376
MAX_DEGREE = 1_000  # in one variable, its moment matrix has 501 rows
MAX_NESTING = 100  # at three frames a level, well inside Python's limit of 1,000
MAX_BITS = 2**15  # of a numerator or a denominator: 9,864 digits
MAX_WORDS = 8_000_000  # of 8 bytes, for the factors and digits of all of a problem's terms
MAX_PRODUCTS = 500_000  # of small terms, to multiply out brackets: about a second

# Coefficients lie within 10^±150, so that the product of any two is still a float64.
MAX_EXPONENT = 150
