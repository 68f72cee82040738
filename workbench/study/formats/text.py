"""Bytes to text, whichever program saved them."""

import codecs
import re
import unicodedata

from workbench.errors import InputError, warn
from workbench.study.formats.files import require_file, split_layer

__all__ = ["code_page", "decode", "require_file", "split_layer", "tidy"]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ("cp1251", "cp1256", "cp1253", "cp874", "cp932", "gbk", "cp949", "cp950")
# The bytes of each East Asian code page's everyday letters. Korean's lie within Chinese's.
_EVERYDAY = {
    "cp949": rb"[\xb0-\xc8][\xa1-\xfe]",
    "gbk": rb"[\xa1\xa3\xa8\xb0-\xd7][\xa1-\xfe]",
    "cp950": rb"[\xa1\xa4-\xc6][\x40-\x7e\xa1-\xfe]",
    "cp932": rb"[\x81-\x83\x88-\x98][\x40-\xfc]",
}
_WESTERN = "[éèêàâãáçíîïóôõúùûñü]"
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")
_OTHER_RUN = re.compile("[\udc80-\udcff][^\0-\x7f]{3}")
_STRAY = re.compile("[\udc80-\udcff]")


def tidy(text: str) -> str:
    """Compose accents, and remove what nobody can see."""
    if text.isascii() and not any(mark in text for mark in "\x00\x1a\x1b"):
        return text
    text = _INVISIBLE.sub("", text).replace("\xa0", " ").replace("\u202f", " ")
    return unicodedata.normalize("NFC", text)


def decode(content: bytes, label: str, cure: str, encoding: str | None = None) -> str:
    """Text with plain line ends. A guessed code page is reported, with `cure`."""
    if encoding:
        try:
            text = content.decode(encoding)
        except UnicodeError:
            raise InputError(f"{label}: its text is not {encoding}. {cure}") from None
    else:
        text = _detect(content, label, cure)
    if "\r" in text:
        text = re.sub("\r+\n", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
    return tidy(text.replace("\r", "\n"))


def _detect(content: bytes, label: str, cure: str) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:2000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if not marked and high_bytes.count(0) > len(head) / 3:
            marked = name
    try:
        return content.decode(marked or "utf-8")
    except UnicodeDecodeError:
        if marked:
            raise InputError(f"{label}: cut short or damaged. Save it again.") from None
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise InputError(f"{label}: this is not a text file. Save it as CSV or xlsx.")
    text = content.decode("utf-8", "surrogateescape")
    sample = text[:5_000_000]
    valid = len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", sample))
    # Asian code pages pass for UTF-8 now and then, but their faults lie among other high bytes.
    alone = len(re.findall("(?<![^\0-\x7f])[\udc80-\udcff]", sample))
    if valid and alone > 0.6 * len(_STRAY.findall(sample)) and not _OTHER_RUN.search(sample):
        name = "UTF-8 with stray cp1252 letters"
        text = _STRAY.sub(lambda m: bytes([ord(m[0]) & 255]).decode("cp1252", "replace"), text)
    else:
        name = code_page(content)
        text = content.decode(name, "replace")
    odd = re.search(r"[^\x00-\x7f\ufeff]", text)
    at = odd.start() if odd else 0
    word = re.split(r"[,;\t\r\n\"]", text[at : at + 20])[0]
    word = re.split(r"[,;\t\r\n\" ]", text[max(at - 12, 0) : at])[-1] + word
    warn(
        f"{label}: the encoding is not plain UTF-8, so it was read as {name}, which gives "
        f"'{word}' in line {text.count(chr(10), 0, at) + 1}. If that is wrong: {cure}"
    )
    return text


def code_page(content: bytes) -> str:
    """Western text has accents among plain letters; other scripts have runs of high bytes."""
    runs = list(dict.fromkeys(re.findall(rb"[\x80-\xff][\x40-\xff]*", content[:5_000_000])))[:500]
    joined = b" ".join(runs)
    in_runs = sum(len(run) for run in re.findall(rb"[\x80-\xff]{3,}", joined))
    if in_runs <= 0.3 * len(re.findall(rb"[\x80-\xff]", joined)):
        # Excel also saves "CSV (MS-DOS)" and "CSV (Macintosh)".
        letters = {
            name: len(re.findall(_WESTERN, joined.decode(name, "replace")))
            for name in ("cp1252", "cp850", "mac_roman")
        }
        foreign = re.search(rb"[\x81-\x8f\x9d]|[a-z][\xa1-\xa4][a-z]|\xc6o", content[:5_000_000])
        return max(letters, key=letters.__getitem__) if foreign else "cp1252"
    high = re.sub(rb"[\x00-\x7f]", b"", joined)
    if min(high) >= 0xA8 and sum(byte >= 0xE0 for byte in high) > 0.7 * len(high):
        return "cp1251"  # mostly its small letters; too few words mislead the library
    for name, letter in _EVERYDAY.items():
        word = re.compile(rb"(?:%b|[\x40-\x7e])+" % letter)
        if sum(len(run) for run in runs if word.fullmatch(run)) > 0.85 * sum(map(len, runs)):
            return name
    from charset_normalizer import from_bytes

    best = from_bytes(joined, cp_isolation=list(_OTHER_SCRIPTS), threshold=1).best()
    return best.encoding if best else "cp1252"
