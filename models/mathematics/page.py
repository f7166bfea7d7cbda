"""The mathematics of a model as it stands: only the groups of constraints that have rows, and their symbols."""

from dataclasses import dataclass

from exactshop.models.formulation import OpenFormulation, RowGroup
from exactshop.models.mathematics.notation import Symbol, read_symbols, shared_symbols
from exactshop.models.mathematics.objective import objective_statement
from exactshop.models.mathematics.statement import Statement, read_statement

EDITED = Statement("It was changed after the model was built.", ())


@dataclass(frozen=True)
class Page:
    """A meaning that comes with no formula is plain text, in which `$` is only a sign."""

    title: str
    notes: list[str]
    symbols: list[Symbol]
    objective: Statement
    groups: list[RowGroup]


def page_of(model: OpenFormulation, shop_name: str | None) -> Page:
    problem, size, groups = model.problem, model.size(), model.row_groups()
    objective = read_statement(own) if (own := model.own_objective()) else objective_statement(problem.cost)
    objective = objective if model.minimises_cost() else EDITED
    symbols = read_symbols(model.own_symbols())
    if not (model.options.plain and symbols):  # a textbook model explains all its symbols
        formulas = [*objective.formulas, *(each for group in groups for each in group.formulas)]
        symbols = shared_symbols(formulas) + symbols
    notes = [f"{size.variables:,} variables ({size.binaries:,} binary), {size.constraints:,} constraints", model.source]
    if problem.time_scale > 1:
        notes.append(f"Times are the shop's multiplied by {problem.time_scale:,}")
    if problem.cost.scale > 1:
        notes.append(f"The cost is the objective multiplied by {problem.cost.scale:,}")
    title = f"{model.name} model of {shop_name or 'a shop'}"
    return Page(title, [f"{note}." for note in notes if note], symbols, objective, groups)
