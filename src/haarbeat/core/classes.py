"""The order of classes. With two, the last is the positive one."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from haarbeat.core.errors import HaarbeatError

# Labels that are put first, so that the other class is the positive one.
NEGATIVE = re.compile(
    r"(?:normal|norm|nsr|controls?|ctrl|healthy)(?: .*)?|.* controls?"
    r"|hc|sinus(?: rhythm)?|negative|neg|absent|no|false|0"
)
NEGATED = re.compile(
    r"(?:no|non|not|without|w o|free of|absence of|negative|neg|keine?|nicht|ohne|sans|sin) .+"
    r"|.+ (?:negative|neg|free|absent|excluded|ruled out|no|false)"
)
POSITIVE = {"chf", "hf", "heart failure"}


def in_order(labels: Collection[str]) -> list[str]:
    """Sort labels so that healthy ones come first. Labels of unknown meaning go by the alphabet."""
    spellings = set(map(folded, labels))
    return sorted(labels, key=lambda label: (_rank(folded(label), spellings), folded(label)))


def positive_is_known(classes: Sequence[str]) -> bool:
    """Whether the names of two classes say which one is positive, as `normal` and `chf` do."""
    spellings = set(map(folded, classes))
    return len({_rank(spelling, spellings) for spelling in spellings}) > 1


def require_positive_class(
    classes: Sequence[str], given: bool, option: str = "cohort.positive="
) -> None:
    """Stop if only the alphabet would match a pretrained model's score to one of two classes.

    Args:
        classes: The cohort's classes.
        given: Whether the user named the positive class, or the order of the classes.
        option: How the user can name it.
    """
    if len(classes) == 2 and not given and not positive_is_known(classes):
        raise HaarbeatError(
            f"a pretrained model needs to know which of {classes[0]!r} and {classes[1]!r} is the "
            f"positive (ill) class: give it as {option}NAME"
        )


def folded(text: str) -> str:
    """The text without its differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _rank(label: str, labels: Collection[str]) -> int:
    """Healthy classes go first, then those that deny a finding, and heart failure last."""

    def spaced(text: str) -> str:
        return " ".join(re.findall(r"[^\W_]+", text))

    words = spaced(label)
    # Run together, as in nonCAD, a prefix negates only what is a label itself: not so in nodal.
    denials = {f"{no}{spaced(other)}" for no in ("no", "non", "not") for other in labels}
    if NEGATED.fullmatch(words) or words in denials or re.search(r"\w ?\(?[-\u2212]\)?$", label):
        return 2 if words.endswith(("normal", "healthy")) else 1
    if NEGATIVE.fullmatch(words):
        return 0
    return 3 if words in POSITIVE else 2
