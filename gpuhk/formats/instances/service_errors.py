"""Words the errors in routing services' files: those that a service reports, and damage.

{"code": "NoTable", "message": ...}                         OSRM, Mapbox
{"message": ..., "hints": [...]}                            GraphHopper
{"error": {"code": 6004, "message": ...}}                   openrouteservice, Google Routes
{"status": "REQUEST_DENIED", "error_message": ...}          Google's older services
{"error_code": 171, "error": ..., "status_code": 400}       Valhalla
{"code": 2, "error": ...}                                   VROOM
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gpuhk.formats.io.source import Source

_MESSAGES = ("message", "error_message", "errorMessage", "error")
_CODES = ("code", "error_code", "status")
_SUCCESSES = (None, 0, 200, "Ok", "OK", "ok", "finished")
# An object with no fields but these, and empty lists, is nothing but a report.
_OF_A_REPORT = {*_MESSAGES, *_CODES, "status_code", "hints", "info", "details", "data_version"}
_LONGEST_MESSAGE = 400


def refuse_a_failure(source: Source, value: Any) -> None:
    """Raise an error that quotes the service, if the value is its report of a failure."""
    if isinstance(value, list) and value:
        value = value[-1]  # a streamed matrix breaks off with its error
    if not isinstance(value, dict):
        return
    report = value["error"] if isinstance(value.get("error"), dict) else value
    has_message = any(isinstance(report.get(key), str) and report[key] for key in _MESSAGES)
    has_failed = report.get("code") not in _SUCCESSES
    has_no_data = all(key in _OF_A_REPORT or part == [] for key, part in value.items())
    if (has_message and has_failed) or (has_no_data and (has_message or _codes_in(report))):
        raise source.error(f"the service reports {reported(report)}")


def reported(report: dict[str, Any]) -> str:
    """Quote a report's code and its message, with their control characters escaped."""
    messages = [report[key] for key in _MESSAGES if isinstance(report.get(key), str)]
    parts = map(str, [*_codes_in(report)[:1], *filter(None, messages[:1])])
    shown = (x if len(x) <= _LONGEST_MESSAGE else f"{x[:_LONGEST_MESSAGE]}..." for x in parts)
    return ": ".join(map(repr, shown))


def _codes_in(report: dict[str, Any]) -> list[Any]:
    return [report[key] for key in _CODES if report.get(key) not in _SUCCESSES]


@contextmanager
def damage_as_an_error(source: Source) -> Iterator[None]:
    """Let the block take a service's fields for granted."""
    try:
        yield
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        lacking = f": it lacks {error}" if isinstance(error, KeyError) else ""
        raise source.error(
            f"this looks like a routing service's file, but is damaged{lacking}"
        ) from error
