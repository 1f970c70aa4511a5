"""What every stored or queued value is built on."""

from datetime import datetime, timedelta, timezone
from hashlib import sha256
from typing import Self

from pydantic import BaseModel, ConfigDict

JST = timezone(timedelta(hours=9), "JST")


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True)

    def __copy__(self) -> Self:
        return self.but()

    def but(self, **changes: object) -> Self:
        """A copy with these fields changed, and without what `cached_property` has kept.

        Every send makes several, and pickle's way to fill one in is quicker than `model_copy`.
        """
        values, fields = self.__dict__ | changes, self.__pydantic_fields__
        if len(values) > len(fields):
            values = {name: values[name] for name in fields}
        copied = object.__new__(type(self))
        copied.__setstate__(
            {
                "__dict__": values,
                "__pydantic_fields_set__": {*self.__pydantic_fields_set__, *changes},
                "__pydantic_extra__": None,
                "__pydantic_private__": None,
            }
        )
        return copied


def jst(moment: datetime) -> str:
    return f"{moment.astimezone(JST):%Y-%m-%d %H:%M:%S}"


def digest(*parts: object) -> str:
    """A short id that is the same in every process and release."""
    return sha256("\x1f".join(map(str, parts)).encode(errors="replace")).hexdigest()[:16]
