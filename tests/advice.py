"""Finds the options and ranges that a message offers, and follows them as a user would."""

import re
import shlex
from pathlib import Path

import agvjax
from agvjax.formats.sheets.sheet import PREVIEW

VALUE = r'"[^"]+"|\S*[\w)\]]'
OFFER = re.compile(
    rf"--two-way|--(?:columns|demand|encoding|speed|vehicle|grid|floor|stations|bom) (?:{VALUE})"
    rf'|"[^"]+\.\w{{3,4}}#[^"]+"|[^\s"]+\.\w{{3,4}}#(?:{VALUE})'
)
PLACEHOLDER = re.compile(r"\b(HEADER|FILE|ROLE|ROWSxCOLUMNS)\b")


def said(path, **options):
    """What `check` says of a file: its refusal without the rows that it shows, or else its warnings."""
    try:
        return " ".join(agvjax.check(path, **options).warnings)
    except agvjax.AgvjaxError as error:
        return str(error).partition(PREVIEW)[0]


def offers(message):
    """Each option or range in a message that can be typed as it stands, in order."""
    return [offer for offer in dict.fromkeys(OFFER.findall(message)) if not PLACEHOLDER.search(offer)]


def followed(offer, path, **options):
    """The path and the options of `check`, once an offer is added to them. A range replaces its file's path."""
    path, (flag, *values) = Path(path), shlex.split(offer)
    if not flag.startswith("--"):
        named = (key for key, value in options.items() if str(value).split("#")[0] == flag.split("#")[0])
        key = next(named, None)
        return (path, options | {key: flag}) if key else (Path(flag), options)
    key, value = flag[2:].replace("-", "_"), values[0] if values else True
    if key == "columns" and options.get(key):
        value = f"{options[key]},{value}"
    elif key in ("demand", "floor", "bom"):
        value = path.parent / value
    elif key == "speed":
        value = float(value)
    return path, options | {key: value}


def outcomes(path, **options):
    """The result of `check` for each offer in what it says of a file. An offer that is refused or made again fails."""
    found = {}
    for offer in offers(said(path, **options)):
        source, more = followed(offer, path, **options)
        found[offer] = agvjax.check(source, **more)
        assert offer not in offers(" ".join(found[offer].warnings)), f"{offer} is offered again"
    return found
