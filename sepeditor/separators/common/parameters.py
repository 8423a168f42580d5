"""Parameters that several methods have in common."""

from sepeditor.separators.base import Parameter


def analysis_parameters(*, bands: int) -> tuple[Parameter, ...]:
    """The parameters that every `Factoriser` must declare."""
    return (
        Parameter(
            "window_ms",
            93.0,
            "Longer windows tell pitches apart; shorter ones suit drums and speech.",
            10,
            400,
            label="Window",
            unit="ms",
        ),
        Parameter(
            "overlap",
            "75%",
            "How far windows overlap. Half is twice as fast.",
            choices=("50%", "75%"),
            label="Window overlap",
        ),
        Parameter(
            "bands",
            bands,
            "How many mel bands the spectrum is merged into. Fewer are faster.",
            100,
            5000,
            label="Frequency bands",
        ),
    )


def beta(default: float, *, low: float = 0) -> Parameter:
    """The β of a β-divergence."""
    text = "The higher, the more the fit attends to loud sound: 0 is Itakura-Saito, 1 Kullback-Leibler, 2 Euclidean."
    return Parameter("beta", default, text, low, 2, label="Weight of loud sound (β)")


def iterations(default: int) -> Parameter:
    """The number of rounds of a fit."""
    return Parameter(
        "iterations", default, "More fit the recording more closely, and take longer.", 1, 2000, label="Iterations"
    )
