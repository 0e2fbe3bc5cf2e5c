"""JSON that every parser accepts. MicroPython's own writes a bare nan or inf."""

import json

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def dumps(value: "Any") -> str:
    """Compact JSON, with null for any number that is not finite."""
    text = json.dumps(value, separators=(",", ":"))
    for word in ("nan", "inf", "NaN", "Inf"):
        if word in text:
            return json.dumps(_finite(value), separators=(",", ":"))
    return text


def _finite(value: "Any") -> "Any":
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and value - value != 0 else value
