"""The currency that a cell or a heading names, and whether it is the catalog's."""

import re
import unicodedata

_SIGNS = {
    "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP BRL BBD BMD BSD BZD FJD JMD TTD XCD",
    "US$": "USD",
    "C$": "CAD",
    "CA$": "CAD",
    "A$": "AUD",
    "AU$": "AUD",
    "NZ$": "NZD",
    "S$": "SGD",
    "HK$": "HKD",
    "NT$": "TWD",
    "MX$": "MXN",
    "R$": "BRL",
    "€": "EUR",
    "£": "GBP EGP GIP",
    "¥": "JPY CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "₩": "KRW",
    "₹": "INR",
    "₽": "RUB",
    "₺": "TRY",
    "₴": "UAH",
    "₪": "ILS",
    "₫": "VND",
    "₱": "PHP",
    "₦": "NGN",
    "฿": "THB",
    "KR": "SEK NOK DKK ISK",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
    "FR": "CHF",
    "R": "ZAR",
    "RM": "MYR",
    "RP": "IDR",
}
_WORDS = {"DOLLAR": "$", "EURO": "€", "POUND": "£", "YEN": "円", "YUAN": "元", "RMB": "元"}
_OTHER_CODES = "AED BDT BGN BHD JOD KES KWD KZT LKR MAD OMR PEN PKR QAR RON RSD SAR TND XAF XOF"
_ALSO_WORDS = ("ALL", "COP", "MAD", "PEN", "RON", "RUB", "TOP", "TRY")
_CODES = frozenset(" ".join([*_SIGNS.values(), _OTHER_CODES]).split())


def is_currency(text: str) -> bool:
    sign = _sign(text)
    return sign in _SIGNS or sign in _CODES or any(map(_is_symbol, sign))


def named_in(heading: str, currency: str) -> list[str]:
    """The currencies in a heading such as `Balance (¥)`, `balance_jpy` or `balanceJPY`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", heading))
    words = re.findall(r"(?<![A-Za-z])[A-Z]{1,2}\$|[A-Za-z]{3,}|[^\sA-Za-z]", text)
    words = [word for word in words if word.isupper() or word.upper() not in _ALSO_WORDS]
    return [word for word in words if is_currency(word) or word.upper() == currency]


def check_currency(what: str, named: str, currency: str) -> None:
    sign = _sign(named)
    codes = _SIGNS.get(sign, sign).split()
    if currency not in codes:
        meaning = f" ({' or '.join(codes[:2])})" if sign in _SIGNS and len(codes) < 4 else ""
        raise ValueError(
            f"{what} is in {named}{meaning}, but the catalog's currency is {currency}."
            f" Convert it to {currency} first."
        )


def _sign(text: str) -> str:
    sign = unicodedata.normalize("NFKC", text).upper().strip(" .")
    return _WORDS.get(sign.removesuffix("S"), sign)


def _is_symbol(character: str) -> bool:
    return unicodedata.category(character) == "Sc"
