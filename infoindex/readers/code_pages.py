"""Guesses the Windows code page of text that is not UTF-8.

In a table, a few names may be all there is to go by, which is too little for charset-normalizer's statistics.
So the pages that make the fewest odd words are found first, and it chooses among those if there is enough text.
"""

import re

_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257")
# The first bytes of the everyday characters; the rest of these pages is rare or user-defined.
_EVERYDAY = {
    "cp949": range(0xB0, 0xC9),
    "gbk": range(0xB0, 0xD8),
    "cp932": range(0x81, 0x99),
    "cp950": range(0xA4, 0xC7),
}
_PAGES = (*_LATIN, "cp1251", "cp1253", *_EVERYDAY, "cp1255", "cp1256", "cp874")  # a tie goes to the earlier
_WORD = re.compile(r"[^\x00-@\[-`{-\x7f\s«»–—‘’“”„…°×€™®]+")
_ENOUGH_BYTES = 200


def guess(data: bytes) -> tuple[str, str]:
    """The code page, and a word by which to check it."""
    cells = [cell for cell in dict.fromkeys(re.split(rb"[\t\n,; ]", data)) if not cell.isascii()]
    sample = b" ".join(cells[:1000])
    odd = {page: _odd_share(sample, page) for page in _PAGES}
    finalists = [page for page in _PAGES if odd[page] <= min(odd.values()) + 0.02]
    page = finalists[0]
    if page != "cp1252" and len(finalists) > 1 and len(sample) >= _ENOUGH_BYTES:
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=finalists).best()
        page = best.encoding if best else page
    return page, cells[0].decode(page, "replace")[:40]


def _odd_share(sample: bytes, page: str) -> float:
    try:
        words = [word for word in _WORD.findall(sample.decode(page)) if not word.isascii()]
    except UnicodeDecodeError:
        return 2
    return sum(not _is_natural(word, page) for word in words) / max(len(words), 1)


def _is_natural(word: str, page: str) -> bool:
    foreign = [letter for letter in word if not letter.isascii()]
    if page in _EVERYDAY:
        codes = [letter.encode(page, "replace") for letter in foreign]
        return all(len(code) == 2 and (code[0] in _EVERYDAY[page] or code[0] in (0xA1, 0xA3)) for code in codes)
    if page in _LATIN:
        word = word.rstrip("²³").lstrip("¿¡")
        return word in ("", "£", "§", "±", "·", "©") or (word.isalpha() and len(foreign) <= max(1, 0.75 * len(word)))
    cased = word.islower() or word.istitle() or word.isupper() or word.lower() == word.upper()
    return len(foreign) == len(word) and cased and (word.isalpha() or page == "cp874")  # Thai has combining vowels
