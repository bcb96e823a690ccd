"""Sentences on how far a fitted model can be trusted, from the backtest on the user's log."""

from collections.abc import Iterable

from nlpmodel.fitting.record import RISK
from nlpmodel.output import Document
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.sections import Fitted
from nlpmodel.values import About, Remark, Say, words

TOO_SHORT = "Your log is too short to tell whether its forecasts come true"


def sentence(scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan") -> str:
    """Return the backtest's outcome and any doubts from ``warnings``; "" if nothing was fitted."""
    if (fitted := scenario.fitted) is None:
        return ""
    far = (w for w in warnings if isinstance(w, Remark) and w.kind is About.EXTRAPOLATED)
    doubts = ["the model fits the log badly"] * bool(fitted.fits_badly)
    if beyond := sorted({remark.values["what"] for remark in far}):
        doubts.append(f"{subject} goes beyond the {words.joined(beyond)} that the log has seen")
    if not doubts:
        return f"{of_the_test(fitted)}."
    why = words.joined(doubts)
    return f"{of_the_test(fitted)}. The true risk may be higher than stated, since {why}."


def of_the_test(fitted: Fitted) -> str:
    """Return the backtest's verdict as a sentence with no full stop."""
    count, late = fitted.forecasts, fitted.too_late or 0
    if count is None:
        return "This scenario's forecasts were never tested on its log (fit it again to do so)"
    if count * RISK < 1:
        return TOO_SHORT
    how = ", with calibration" * bool(fitted.calibration)
    return f"Tested on your log{how}: {outcome(late, count, kept=fitted.kept is not False)}"


def outcome(late: int, count: int, *, kept: bool) -> str:
    """Word ``late`` misses in ``count`` forecasts. ``kept`` is whether chance can explain them."""
    verdict = "" if late <= RISK * count else ", but so small an excess can be chance"
    return (
        f"the wear was worse than forecast in {late:,} of {count:,} cases ({late / count:.0%}). "
        f"The target is {RISK:.0%} or less{verdict if kept else ', and it was not kept'}"
    )


def blocks(
    scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan"
) -> list[Say]:
    return [Say(text)] if (text := sentence(scenario, warnings, subject)) else []


def in_json(
    scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan"
) -> Document:
    return {"evidence": text} if (text := sentence(scenario, warnings, subject)) else {}


def checked(scenario: Scenario, otherwise: str) -> str:
    """Return ``otherwise``, or a weaker claim for a fitted model, which may itself be wrong."""
    return "An independent integration checked its arithmetic." if scenario.fitted else otherwise
