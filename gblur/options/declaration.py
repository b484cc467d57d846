"""What an option declares about itself. The rest of gblur keeps no lists of options' names."""

from dataclasses import field, fields
from enum import Enum, auto
from typing import Any, NamedTuple

from gblur.options.parsers import Parser


class Affects(Enum):
    """What an option can change in a frame. This decides which short cuts are safe."""

    # Only how the blur is computed. Small arrays can still be blurred in one call into C.
    KERNEL = auto()
    # Only pixels in the blurred area. A JPEG or a video keeps its blocks outside that area.
    AREA = auto()
    # Any pixel, so the whole frame is written anew. This is the default, since it is always safe.
    WHOLE_FRAME = auto()
    # No pixel at all.
    METADATA = auto()


class Selects(Enum):
    """How an option says where to blur.

    In `needs_one_of` and `excludes`, a member stands for all the options that select in its way.
    """

    SHAPES = auto()
    GREY_PICTURE = auto()
    BY_LOOKING = auto()  # gblur itself finds shapes or a mask in the picture


ANY_SHAPES = Selects.SHAPES, Selects.BY_LOOKING
ANY_AREA = *ANY_SHAPES, Selects.GREY_PICTURE

# The options that another needs or excludes. Each is given by its name, or by what it selects.
Others = tuple[str | Selects, ...]


class Declaration(NamedTuple):
    """The rules of one option. `option` explains each field."""

    parse: Parser
    affects: Affects
    selects: Selects | None
    needs_one_of: Others
    excludes: Others
    needs_auto: bool


def option(
    parse: Parser,
    default: object = None,
    *,
    affects: Affects = Affects.WHOLE_FRAME,
    selects: Selects | None = None,
    needs_one_of: Others = (),
    excludes: Others = (),
    needs_auto: bool = False,
) -> Any:
    """Declare a field of `BlurOptions` or `RunOptions`.

    Args:
        parse: Converts and checks the value that the user gave.
        affects: What the option can change. Only the fields of `BlurOptions` need to say.
        selects: Set if the option says where to blur.
        needs_one_of: It is a usage error unless one of these options is given too.
        excludes: It is a usage error if one of these options is given too.
        needs_auto: The option works only with the algorithm `auto`.
    """
    declaration = Declaration(parse, affects, selects, needs_one_of, excludes, needs_auto)
    return field(default=default, metadata={"declaration": declaration})


def declarations_of(options_class: Any) -> dict[str, Declaration]:
    """Return the declaration of each option in a dataclass, by the option's name."""
    declared = (each for each in fields(options_class) if each.metadata)
    return {each.name: each.metadata["declaration"] for each in declared}
