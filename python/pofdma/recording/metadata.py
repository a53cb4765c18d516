# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF metadata, with the link settings in the `pofdma` namespace."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..errors import InputError
from ..link_settings import ACCESS_KEYS, DEFAULTS, OWN_KEYS, SHARING_KEYS, cell_list, width_map
from ..own_waveforms import is_plain
from ..pofdma_python import link as Link
from .formats import SampleFormat

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
SIGMF_VERSION = "1.2.0"
NAMESPACE = "pofdma"
# New keys raise the minor number, unless a reader that passes over them would hear nothing.
EXTENSION_VERSION = "2.1.0"
# Only a recording that has one of these keys or slots needs a later one.
_VERSION_OF_KEY = dict.fromkeys(OWN_KEYS, "3.0.0") | dict.fromkeys(SHARING_KEYS, "4.0.0")
_VERSION_OF_KEY |= dict.fromkeys(ACCESS_KEYS, "5.0.0")
_VERSION_OF_SLOT = {"long": "6.0.0"}
_LATER_VERSIONS = sorted({*_VERSION_OF_KEY.values(), *_VERSION_OF_SLOT.values()})
_KNOWN_VERSIONS = ("1.0.0", "2.0.0", EXTENSION_VERSION, *_LATER_VERSIONS)
MAX_BYTES = 16 << 20
MAX_CHANNELS = 1000
MAX_RATE = 1e12

_MAX_COUNT = 2**62
_WHOLE_LINK_KEYS = ("fft_len", "n_users", "cp_len", "oversample")
_FIRST_KEYS = ("scheme", *_WHOLE_LINK_KEYS, "rolloff", "sample_count", "ends_marked")
# The keys of later versions, with the values at which they are left out.
_LATER_KEYS = {key: value for key, value in DEFAULTS.items() if key not in _FIRST_KEYS}
_LATER_KEYS["frame_version"] = 1
_OWN_KEYS = (*_FIRST_KEYS, *_LATER_KEYS, "senders")
_CONFLICT = object()
_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"?'
_COMMENT, _TRAILING_COMMA = r"//[^\r\n]*", r",(?=\s*[}\]])"


@dataclass
class Metadata:
    """What a reader needs to know. The defaults describe a raw file."""

    # SigMF names its datatype, which --format may overrule unread. Other headers give `stored`.
    datatype: str | None = None
    stored: SampleFormat | None = None
    rate: float | None = None
    frequency: float | None = None
    # Each later change of that: the first sample, and the new frequency.
    retunes: list[tuple[int, float]] = field(default_factory=list)
    # The link settings that are stated.
    link: dict[str, Any] = field(default_factory=dict)
    # Whether every sender marked its last packet.
    ends_marked: bool = False
    frame_version: int = 1
    # The users that sent, if that is stated.
    senders: list[int] | None = None
    is_sigmf: bool = False
    dataset: str | None = None
    # Of complex samples.
    channels: int = 1
    # How many bytes that are not samples precede the sample with each index.
    headers: dict[int, int] = field(default_factory=dict)
    trailing_bytes: int = 0
    promised_samples: int = 0
    sha512: str | None = None
    warnings: list[str] = field(default_factory=list)

    def tune(self, sample: int, frequency: float | None) -> None:
        """Takes the frequency of each stretch of samples, in their order."""
        latest = self.retunes[-1][1] if self.retunes else self.frequency
        if latest is None:
            self.frequency = frequency
        elif frequency is not None and frequency != latest:
            self.retunes.append((sample, frequency))


class _Section:
    """A JSON object whose values are checked as they are read. Null counts as absent."""

    def __init__(self, name: str, entries: Any) -> None:
        if not isinstance(entries, dict):
            raise self._wrong(name, entries, "an object")
        self.entries = entries

    @staticmethod
    def _wrong(key: str, value: Any, allowed: str) -> InputError:
        if value is _CONFLICT:
            return InputError(f"{key} is given twice, with different values")
        if isinstance(value, list | dict):
            shown = "a list" if isinstance(value, list) else "an object"
        else:
            shown = json.dumps(value)[:40]
        return InputError(f"{key} is {shown}; it must be {allowed}")

    def text(self, key: str) -> str | None:
        value = self.entries.get(key)
        if value is None:
            return None
        if not isinstance(value, str) or not value.strip().isprintable():
            raise self._wrong(key, value, "a line of text")
        return value.strip()

    def _number(self, key: str, low: float, high: float, whole: bool) -> float | None:
        value = self.entries.get(key)
        if value is None:
            return None
        with contextlib.suppress(ValueError, TypeError):
            # Editors and spreadsheets put numbers in quotes.
            number = float(value) if isinstance(value, str) else value
            if type(number) is not bool and low <= number <= high and not (whole and number % 1):
                return number
        raise self._wrong(key, value, f"a {'whole ' * whole}number from {low:g} to {high:g}")

    def real(self, key: str, low: float, high: float) -> float | None:
        number = self._number(key, low, high, whole=False)
        return None if number is None else float(number)

    def whole(self, key: str, low: int = 0, high: int = _MAX_COUNT) -> int | None:
        number = self._number(key, low, high, whole=True)
        return None if number is None else int(number)

    def widths(self, key: str) -> dict[int, int] | None:
        value = self.entries.get(key)
        if value is None:
            return None
        if isinstance(value, dict) and _CONFLICT in value.values():
            raise InputError(f"{key} gives a user two widths")
        if not isinstance(value, dict | str):
            raise self._wrong(key, value, 'an object of users and their widths, like {"0": 4}')
        return width_map(key, value)

    def cells(self, key: str) -> list[int] | None:
        value = self.entries.get(key)
        if isinstance(value, str):
            return cell_list(key, value)
        listed = value if isinstance(value, list | None) else [value]
        return listed and [
            _Section(key, {key: cell}).whole(key, 0, Link.max_cell_id) or 0 for cell in listed
        ]

    def numbers(self, key: str) -> Any:
        """Complex arrays as plain values. Text is refused, since it would name a file to open."""
        value = self.entries.get(key)
        several = value if value and isinstance(value, list) else [value]
        if value is None or all(map(is_plain, several)):
            return value
        raise self._wrong(key, value, 'an object with the arrays "real" and "imag"')

    def users(self, key: str) -> list[int] | None:
        value = self.entries.get(key)
        if value is None:
            return None
        if not isinstance(value, list):
            raise self._wrong(key, value, "a list of users")
        return [_Section(key, {key: user}).whole(key, 0, 1 << 16) or 0 for user in value]

    def objects(self, key: str) -> list["_Section"]:
        value = self.entries.get(key) or []
        if isinstance(value, dict):
            value = [value]
        if not isinstance(value, list):
            raise self._wrong(key, value, "a list")
        return [_Section(f"an entry of {key}", entry) for entry in value]


def _mark_conflicts(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for key, value in pairs:
        name = key.strip()
        entries[name] = _CONFLICT if name in entries and entries[name] != value else value
    return entries


def _blank_slips(text: str) -> str:
    """Blanks what people add to JSON by hand, keeping every line and column."""
    for slip in (_COMMENT, _TRAILING_COMMA):
        text = re.sub(f"({_STRING})|{slip}", lambda match: match[1] or " " * len(match[0]), text)
    return text


def _load(raw: bytes) -> Any:
    if len(raw) > MAX_BYTES:
        raise InputError(f"the metadata is larger than the limit of {MAX_BYTES >> 20} MiB")
    # Every key that matters is ASCII, so text in a legacy code page does no harm.
    text = _blank_slips(raw.decode(json.detect_encoding(raw), "replace").strip("\ufeff\x1a\0"))
    if not text.strip():
        raise InputError("the metadata is empty")
    try:
        return json.loads(text, strict=False, object_pairs_hook=_mark_conflicts)
    except json.JSONDecodeError as error:
        if error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated"):
            raise InputError("the metadata is truncated: its JSON stops short") from None
        raise InputError(
            f"the metadata is not valid JSON: {error.msg.lower()} at line {error.lineno},"
            f" column {error.colno}, near {text[error.pos :][:20]!r}"
            + "; save it as UTF-8"
            * ("\ufffd" in text)
        ) from None
    except (RecursionError, ValueError):
        raise InputError("the metadata is nested too deeply, or holds an absurd number") from None


def _extension_version(header: _Section) -> str:
    declared = header.entries.get("core:extensions")
    for extension in declared if isinstance(declared, list) else []:
        if isinstance(extension, dict) and extension.get("name") == NAMESPACE:
            return _Section("an extension", extension).text("version") or _KNOWN_VERSIONS[0]
    return _KNOWN_VERSIONS[0]


def _read_extension(header: _Section, metadata: Metadata) -> None:
    version = _extension_version(header)
    if version.lstrip("v").split(".")[0] not in [known[0] for known in _KNOWN_VERSIONS]:
        metadata.warnings.append(
            f"its link settings are ignored: they are of version {version[:20]},"
            f" and this release reads up to {_KNOWN_VERSIONS[-1]}"
        )
        return
    link = {
        "scheme": header.text(f"{NAMESPACE}:scheme"),
        **{key: header.whole(f"{NAMESPACE}:{key}", 0, 1 << 16) for key in _WHOLE_LINK_KEYS},
        "rolloff": header.real(f"{NAMESPACE}:rolloff", 0, 1),
        "pulse": header.text(f"{NAMESPACE}:pulse"),
        "slot": header.text(f"{NAMESPACE}:slot"),
        "widths": header.widths(f"{NAMESPACE}:widths"),
        "layers": header.whole(f"{NAMESPACE}:layers", 1, Link.max_layers),
        "cell_id": header.whole(f"{NAMESPACE}:cell_id", 0, Link.max_cell_id),
        "cancel_cells": header.cells(f"{NAMESPACE}:cancel_cells"),
        "access": header.text(f"{NAMESPACE}:access"),
        "repeats": header.whole(f"{NAMESPACE}:repeats", 1, Link.max_repeats),
        **{key: header.numbers(f"{NAMESPACE}:{key}") for key in OWN_KEYS},
    }
    metadata.link = {key: value for key, value in link.items() if value is not None}
    metadata.ends_marked = header.entries.get(f"{NAMESPACE}:ends_marked") is True
    metadata.senders = header.users(f"{NAMESPACE}:senders")
    metadata.promised_samples = header.whole(f"{NAMESPACE}:sample_count") or 0
    metadata.frame_version = header.whole(f"{NAMESPACE}:frame_version", 1, 1 << 16) or 1
    if metadata.frame_version > Link.format_version:
        metadata.warnings.append(
            f"it holds frame version {metadata.frame_version}, and this release reads up to"
            f" {Link.format_version}; use the sender's release of pofdma"
        )
    own = {f"{NAMESPACE}:{key}" for key in _OWN_KEYS}
    unknown = [key for key in header.entries if key.lower().startswith(NAMESPACE)]
    unknown = [key[:40] for key in unknown if key not in own]
    if unknown and version in _KNOWN_VERSIONS:
        metadata.warnings.append(
            f"the key {unknown[0]!r} is ignored; the known ones are {', '.join(_OWN_KEYS)}"
        )


def _read_segments(document: _Section, first_index: int, metadata: Metadata) -> None:
    def start(segment: _Section) -> int:
        return max((segment.whole("core:sample_start") or 0) - first_index, 0)

    for capture in sorted(document.objects("captures"), key=start):
        metadata.tune(start(capture), capture.real("core:frequency", -1e12, 1e12))
        if header_bytes := capture.whole("core:header_bytes"):
            metadata.headers[start(capture)] = header_bytes
        metadata.promised_samples = max(metadata.promised_samples, start(capture))
    # Annotations serve only to notice truncation, so faulty ones need not stop a run.
    with contextlib.suppress(InputError):
        for annotation in document.objects("annotations"):
            end = start(annotation) + (annotation.whole("core:sample_count") or 0)
            metadata.promised_samples = max(metadata.promised_samples, end)


def parse(raw: bytes) -> Metadata:
    """Reads the bytes of a metadata file. Keys that a receiver has no use for are not checked."""
    document = _Section("the metadata", _load(raw))
    if "global" not in document.entries:
        raise InputError('the metadata has no "global" object, so it is not SigMF')
    header = _Section("global", document.entries["global"])
    metadata = Metadata(
        is_sigmf=True,
        datatype=header.text("core:datatype"),
        rate=header.real("core:sample_rate", 1, MAX_RATE),
        dataset=header.text("core:dataset"),
        channels=header.whole("core:num_channels", 1, MAX_CHANNELS) or 1,
        trailing_bytes=header.whole("core:trailing_bytes") or 0,
        sha512=header.text("core:sha512"),
    )
    # Real channels come in pairs of I and Q, as in the WAV file that they were made from.
    if metadata.datatype and metadata.datatype[0] in "rR" and metadata.channels % 2 == 0:
        metadata.datatype, metadata.channels = f"c{metadata.datatype[1:]}", metadata.channels // 2
    if metadata.dataset and re.search(r"[/\\]|^\.\.?$", metadata.dataset):
        raise InputError(
            f"core:dataset is {metadata.dataset[:80]!r}; it must name a file beside the metadata"
        )
    _read_extension(header, metadata)
    _read_segments(document, header.whole("core:offset") or 0, metadata)
    return metadata


def dataset_of(raw: bytes) -> str | None:
    """The file that a metadata file names, whatever else may be wrong with it."""
    header = _Section("the metadata", _load(raw)).entries.get("global")
    return _Section("global", header).text("core:dataset")


def compose(
    core: Mapping[str, Any], own: Mapping[str, Any], captures: Sequence[Mapping[str, Any]]
) -> bytes:
    """A metadata file from keys without their namespaces. Values of None are left out."""

    def prefixed(namespace: str, entries: Mapping[str, Any]) -> dict[str, Any]:
        return {f"{namespace}:{key}": value for key, value in entries.items() if value is not None}

    own = {key: value for key, value in own.items() if value != _LATER_KEYS.get(key)}
    least = _VERSION_OF_SLOT.get(own.get("slot", ""), EXTENSION_VERSION)
    version = max([least, *(_VERSION_OF_KEY.get(key, "") for key in own)])
    extension = {"name": NAMESPACE, "version": version, "optional": True}
    core = {"version": SIGMF_VERSION, **core, "extensions": [extension]}
    document = {
        "global": prefixed("core", core) | prefixed(NAMESPACE, own),
        "captures": [prefixed("core", capture) for capture in captures],
        "annotations": [],
    }
    return json.dumps(document, indent=2).encode() + b"\n"
