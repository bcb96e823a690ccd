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
        """The NLP has ``x``, ``g`` and ``f``, the expected cost in the scenario's currency."""
        self.arguments = exported.arguments
        """The solver's arguments are ``x0``, ``lbx``, ``ubx``, ``lbg`` and ``ubg``."""
        self.rows = exported.rows
        """This maps each group of constraints to its indices in ``g``."""
        self.variables = exported.variables
        """This maps each kind of variable to its indices in ``x``."""
        self.scales = exported.scales
        """Multiply ``x`` by these to get the scenario's units."""
        self.row_scales = exported.row_scales
        """Multiply ``g`` by these to get the scenario's units."""
        self.parameters = exported.parameters
        """These keys stay symbolic, as ``problem["p"]``, with values in ``arguments``."""
        self.notes = (*formulated.warnings, *formulated.notes)

    def plan(self, x: Any, p: Any = None) -> Plan:
        """Return the verified plan for the solution ``x``, found with the parameter values ``p``.

        Raises InfeasibleError, with the plan for study, unless the verification confirms it.
        """
        with of_plan.in_errors():
            return of_plan.of(formulation.plan(self._formulated, x, p))

    def __repr__(self) -> str:
        name, form = self._formulated.scenario.name, self._formulated.problem.shape.form
        sizes = f"{len(self.scales):,} variables and {len(self.arguments['lbg']):,} rows"
        return " ".join([f"<NLP for {name!r} in the {form} form: {sizes}.", *self.notes]) + ">"
