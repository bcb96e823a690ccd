"""What ``formulate`` returns: the NLP for any of CasADi's solvers, and the way back to a plan."""

from typing import Any

from nlpmodel.answers import plan as of_plan
from nlpmodel.answers.plan import Plan
from nlpmodel.studies import formulation
from nlpmodel.studies.formulation import Formulated


class Formulation:
    """Give ``problem`` to ``casadi.nlpsol``, ``arguments`` to the solver, and its x to ``plan``."""

    def __init__(self, formulated: Formulated) -> None:
        self._formulated, exported = formulated, formulated.exported
        self.problem = exported.problem
        """``x``, ``f`` and ``g``. ``f`` is the expected cost in the scenario's money."""
        self.arguments = exported.arguments
        """``x0``, ``lbx``, ``ubx``, ``lbg`` and ``ubg``."""
        self.rows = exported.rows
        """For each group of rows, its places in ``g``."""
        self.variables = exported.variables
        """For each kind of variable, its places in ``x``."""
        self.scales = exported.scales
        """``x`` times these is in the scenario's units."""
        self.row_scales = exported.row_scales
        """So is ``g`` times these."""
        self.parameters = exported.parameters
        """The keys that stay symbols. They are ``problem["p"]``, with values in ``arguments``."""
        self.notes = (*formulated.warnings, *formulated.notes)

    def plan(self, x: Any, p: Any = None) -> Plan:
        """``p`` has the values of any ``parameters``, as the solver was given them.

        Raises InfeasibleError, with the plan for study, unless the verification confirms it.
        """
        with of_plan.in_errors():
            return of_plan.of(formulation.plan(self._formulated, x, p))

    def __repr__(self) -> str:
        name, form = self._formulated.scenario.name, self._formulated.problem.shape.form
        sizes = f"{len(self.scales):,} variables and {len(self.arguments['lbg']):,} rows"
        return " ".join([f"<NLP for {name!r} in the {form} form: {sizes}.", *self.notes]) + ">"
