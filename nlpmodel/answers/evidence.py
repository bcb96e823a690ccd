"""The one sentence in which an answer says how far its fitted model can be trusted."""

from collections.abc import Iterable

from nlpmodel.answers.wording import joined
from nlpmodel.fitting.record import RISK
from nlpmodel.output import Document
from nlpmodel.planning.cautions import BEYOND
from nlpmodel.scenario import Scenario
from nlpmodel.scenario.sections import Fitted
from nlpmodel.values import Say

TOO_SHORT = "Your log is too short to tell whether its forecasts come true"


def sentence(scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan") -> str:
    """Empty unless the scenario was fitted. ``warnings`` are the answer's own."""
    if (fitted := scenario.fitted) is None:
        return ""
    said = " ".join(warnings)
    doubts = ["the model fits the log badly"] * bool(fitted.fits_badly)
    if beyond := [what for what, words in BEYOND.items() if words in said]:
        doubts.append(f"{subject} goes beyond the {joined(beyond)} that the log has seen")
    if not doubts:
        return f"{of_the_test(fitted)}."
    return f"{of_the_test(fitted)}; {joined(doubts)}, so the true risk may be higher than stated."


def of_the_test(fitted: Fitted) -> str:
    count, late, before = fitted.forecasts, fitted.too_late or 0, fitted.too_late_unwidened
    if count is None:
        return "This scenario's forecasts were never tested on its log (fit it again to do so)"
    if count * RISK < 1:
        return TOO_SHORT
    widened = "" if before is None else f", once the scatter was widened ({before} before that)"
    return (
        f"On your log, {late:,} of {count:,} such forecasts {'was' if late == 1 else 'were'} too "
        f"late{widened}, where {RISK:.0%} may be"
    )


def blocks(
    scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan"
) -> list[Say]:
    return [Say(said)] if (said := sentence(scenario, warnings, subject)) else []


def in_json(
    scenario: Scenario, warnings: Iterable[str] = (), subject: str = "this plan"
) -> Document:
    return {"evidence": said} if (said := sentence(scenario, warnings, subject)) else {}


def checked(scenario: Scenario, otherwise: str) -> str:
    """The verification knows nothing of the machine, so beside a log it confirms nothing."""
    return "An independent integration checked its arithmetic." if scenario.fitted else otherwise
