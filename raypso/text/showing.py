"""Users' text and numbers as they are shown, on a terminal or in a report."""

import re
from typing import Any

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_SHOWN_ELEMENTS = 60


def plain_text(text: object) -> str:
    """With control characters spelled out, so that a simulator's output cannot steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], str(text).replace("\r\n", "\n"))


def shown(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        more = [f"... {len(value)} in all"] if len(value) > _SHOWN_ELEMENTS else []
        return f"[{', '.join([*map(shown, value[:_SHOWN_ELEMENTS]), *more])}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.8g}" if isinstance(value, float) else plain_text(value)


def duration(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{whole:02}"
