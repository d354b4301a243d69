"""What the name of a column, an array or a file says of its numbers. Every reader asks here."""

import re

#: The unit of a name that could state one, or states two.
UNCLEAR = "unclear"
#: The name of a level at a receiver, which is more than a channel's gain.
LEVEL = re.compile(r"si?nr|(?<![a-z])rs(si?|r[pq])(?![a-z])", re.IGNORECASE)

_QUANTITY = "gains?|si?nr|power|pwr|loss|mag|magnitude|amp|amplitude|fading|channel|csi|rssi?|rsrp"
# dB as a word of its own in any style (snr_db, SNRdB, gainDb, rxpowerdbm), but not in "feedback".
_DB = re.compile(
    rf"(?:(?<![A-Za-z])|(?i:(?:{_QUANTITY}|(?<![a-z])[hgp])(?:in)?)|(?<=[a-z])(?=D)|(?<=[A-Z])(?=d))"
    r"(?P<unit>(?i:db(?:m|w|fs)?|de[cz]ibels?))"
    rf"(?:(?![A-Za-z])|(?=[A-Z][a-z])|(?=(?i:{_QUANTITY})))"
)
_LINEAR = re.compile(r"(?<![a-z])lin(ear)?(?![a-z])", re.IGNORECASE)
# The last word before a unit counts, unless the name is a channel's or gives a condition of one,
# as h_delay and no_noise do.
_OTHER_QUANTITY = re.compile(
    r"(?:(?!(?:h|gains?|csi|fading|trace|no|with|without|low|high)_)[^_]*_)*"
    r"(efficiency|se|capacity|throughput|goodput|rate|bler|ber|mcs|delay|latency|distance|position"
    r"|phase|angle|noise|interference)s?(_(power|db|dbm|[kmg]?bps|hz|ms|m|deg|rad))*"
)


def words_of(name: str) -> str:
    """Return ``name`` in lower case with underscores between its words: tbSize is tb_size."""
    return re.sub(r"\W+|(?<=[a-z])(?<!d(?=B))(?=[A-Z])", "_", name[-200:]).lower().strip("_")


def other_quantity(name: str) -> str | None:
    """Return what ``name`` says that its numbers are, if that is neither a gain nor an SNR."""
    found = _OTHER_QUANTITY.fullmatch(words_of(name))
    return found and found[1]


def names_the_uplink(name: str) -> bool:
    """Tell whether ``name`` speaks of the uplink, and not of the downlink too."""
    words = words_of(name)
    uplink = re.search(r"(^|_)(ul($|_|si?nr|cqi)|uplink|pu[sc]ch|srs)", words)
    return bool(uplink) and not re.search(r"(^|_)dl|downlink", words)


def unit_in(text: str, is_name: bool = False) -> str | None:
    """Return the unit that ``text`` states. A level, as in "SNR 10 dB", states none."""
    text = text[:10_000]
    said = set()
    for match in _DB.finditer(text):
        before = text[: match.start("unit")][-40:]
        after = text[match.end() :][:40]
        if re.search(r"(\d|(?<![A-Za-z\d])\d+[ _-]|[A-Za-z]\d+ )$", before):
            if is_name and not re.search(r"[^A-Za-z\d]\d+$", before):
                said.add("db")  # an index, as in h1dB and gain_1_db
        elif is_name or not (re.search(r"\d[_-]$", before) or re.match(r"[_-]?\d", after)):
            if is_name or not re.match(r"[)\]]?\s*[=:]\s*[-+]?\d", after):
                said.add("db")
        else:
            said.add(UNCLEAR)  # snr10_db and snr_db_10 could be a level or a numbered file
    if _LINEAR.search(text):
        said.add("linear")
    if text.strip().lower() in ("amplitude", "magnitude") and not is_name:
        said.add("amplitude")
    return UNCLEAR if len(said) > 1 else next(iter(said), None)
