"""The parts from which each model declares its settings.

A model's parameter object is also its section of the study schema, so that a default, its unit,
its range and its source are written once.
"""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

ASSUMED = "Our assumption"
ONSSET = "OnSSET's default (onsset/runner.py, commit 486c260)"
KASULU = "Amelin and Hersoug (1997)"
DROUIN = "Drouin (2018)"


class Section(BaseModel):
    """A frozen group of settings that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


def setting(default: Any, doc: str, unit: str = "", source: str = ASSUMED, **limits: Any) -> Any:
    """Declare a setting. `...` as the default makes it required; `limits` are ge, gt, le, lt."""
    return Field(
        default, description=doc, json_schema_extra={"unit": unit, "source": source}, **limits
    )


def data(doc: str, default: Any = None, unit: str = "", **limits: Any) -> Any:
    """Declare a setting that names or describes the user's data, and so is no assumption."""
    return setting(default, doc, unit, source="", **limits)


def _beside_study(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | Path) or not info.context:
        return value
    # Studies are often written on Windows and run elsewhere.
    path = Path(str(value).strip().replace("\\", "/"))
    return Path(os.path.normpath(info.context["folder"] / os.path.expanduser(path)))


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | Path | int | float) else value


ONE_OR_MORE = BeforeValidator(_as_list)  # lets a single value stand for a list of one
Positive = Annotated[float, Field(gt=0)]
InputFile = Annotated[Path, BeforeValidator(_beside_study)]
InputFiles = Annotated[tuple[InputFile, ...], ONE_OR_MORE]
