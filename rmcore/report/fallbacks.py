"""The words for a fallback that a method took."""

from rmcore.base.fallbacks import Fallback, FallbackKind

_TEXTS = {
    FallbackKind.TOO_FEW_TO_FLAG: "With fewer than {0.count} curves, {0.method} ranks them but flags none.",
    FallbackKind.REMOVAL_UNSETTLED: "Repeated removal did not settle, so only its first round counts.",
    FallbackKind.WHOLE_RANGE: (
        "{0.count} curves are too few for this tolerance interval, so their whole range is used and none is flagged."
    ),
    FallbackKind.MEAN_DEVIATION: (
        "More than half of the values are equal, so the mean absolute deviation stands in for the median."
    ),
    FallbackKind.EXTRAPOLATION: "Extrapolation fell back for {0.count:,} of {0.total:,} curves: {0.cause}.",
    FallbackKind.USERS_NOTE: "{0.cause}",
}


def fallback_note(fallback: Fallback) -> str:
    return _TEXTS[fallback.kind].format(fallback)
