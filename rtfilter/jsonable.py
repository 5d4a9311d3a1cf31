"""Reports as JSON values."""

import dataclasses
import math
from typing import Any


def jsonable(value: Any) -> Any:
    """Fields that are left out of a report's repr are left out here too. JSON has no NaN, so that is null."""
    if dataclasses.is_dataclass(value):
        return {field.name: jsonable(getattr(value, field.name)) for field in dataclasses.fields(value) if field.repr}
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
