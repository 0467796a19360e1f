"""Exact costs. They are whole numbers of 10^-18 of the unit, so their sums are exact too."""

from decimal import Decimal
from typing import Annotated

from pydantic import Field

from tokentill.base.answers import DecimalText
from tokentill.base.values import decimal_text

ONE = 10**18

ExactCost = Annotated[
    DecimalText, Field(description='The cost before rounding. Only with rounding = "carry"')
]


def rounded_up(exact: int) -> int:
    return -(-exact // ONE)


def exact_text(exact: int) -> str:
    return decimal_text(Decimal(f"{exact}e-18"))
