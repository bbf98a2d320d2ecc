"""``calib.Model``: a declaration that can predict, and be made of a formula, function, law or program."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from calib.common.notices import warn
from calib.data.dataset import Data
from calib.modelling.column import Column
from calib.modelling.declaration import Declaration
from calib.modelling.evaluate_once import evaluate_once
from calib.modelling.formula_model import WrittenFormulas
from calib.modelling.function_model import WrittenFunction
from calib.modelling.laws.written_law import WrittenLaw
from calib.modelling.program_model import WrittenProgram


class Model(Declaration):
    """An equation with named columns and parameters.

    A subclass declares ``columns`` (the outputs among them), ``output`` (a name, or a list of names) and
    ``parameters``, and implements ``evaluate``. Everything else is optional. Inputs have the shape (rows,),
    and parameter values broadcast to (batch, rows), so ordinary NumPy arithmetic evaluates a whole batch
    at once. Set ``history = True`` if a row depends on those before it, and ``batched = False`` to get one
    set of values at a time.
    """

    def predict(self, data: Data, values: Mapping[str, float] | None = None) -> Any:
        """Predict with no fit.

        Args:
            data: A table with the model's inputs. If the model has a history, it is taken as one test.
            values: Parameter values by name. Those left out take their starts.

        Returns:
            The prediction for each row in the model's unit, or a dict of them for several outputs.
        """
        outcome = evaluate_once(self, data, values)
        warn(outcome.cautions)
        return outcome.predicted

    def residuals(self, data: Data, values: Mapping[str, float] | None = None) -> Any:
        """Compare the model with readings, with no fit.

        Args:
            data: A table with the model's inputs and its output.
            values: Parameter values by name. Those left out take their starts.

        Returns:
            Predicted minus observed on the model's own residual scale, as a dict for several outputs.
        """
        outcome = evaluate_once(self, data, values, observed=True)
        warn(outcome.cautions)
        return outcome.residuals

    @staticmethod
    def from_function(
        function: Callable[..., Any],
        *,
        output: str | Sequence[str] = "y",
        parameters: Mapping[str, Any] | None = None,
        columns: Mapping[str, Column] | None = None,
        name: str | None = None,
        history: bool | None = None,
        batched: bool | None = None,
    ) -> "Model":
        """Make a model of a plain function of columns (arrays) and parameters (numbers).

        Args:
            function: It returns an array or, for several outputs, a tuple or a dict of them.
            output: The column that it predicts, or a list of them.
            parameters: Settings by name, as under ``[parameters]``. The other arguments are columns. If
                none are given, any argument that the data lack is a parameter.
            columns: A ``Column`` for any argument or output that needs a unit or limits.
            name: What messages call it, in place of the function's name.
            history: Whether a row depends on those before it. If so, it gets each group whole.
            batched: Whether it takes parameters shaped (batch, 1). By default only plain arithmetic does.

        Returns:
            The model.
        """
        return FunctionModel(function, output, parameters, columns or {}, name, history, batched)

    @staticmethod
    def from_formula(
        formula: str | Sequence[str],
        *,
        parameters: Mapping[str, Any] | None = None,
        columns: Mapping[str, Column] | None = None,
    ) -> "Model":
        """Make a model of text such as ``"y = a*x + b"``.

        Args:
            formula: The text, or a list with one for each output. Each may use the predictions before it.
            parameters: Settings by name, as under ``[parameters]``. Any other name is a column if the
                data have it, and otherwise a parameter that starts at 1.
            columns: A ``Column`` for any name that needs a unit or limits.

        Returns:
            The model.
        """
        return FormulaModel(formula, parameters, columns or {})

    @staticmethod
    def from_law(
        function: Callable[..., Any],
        *,
        hardening: str | None = None,
        parameters: Mapping[str, Any] | None = None,
        name: str | None = None,
    ) -> "Model":
        """Make a model of a soil law in triaxial, oedometer and isotropic tests, with ``cam-clay``'s columns.

        Args:
            function: A plain function of the numbers p, q (both in kPa) and e, and then of each parameter.
                It returns the moduli K and G, the yield function, and the plastic rates of volumetric and
                of shear strain. A hypoplastic law returns ``(L11, L12, L21, L22), (N1, N2)`` instead.
            hardening: Its fourth argument, if that is a hardening variable. The function then returns that
                variable's rate too, and the parameter of this name is its value at the start of a test.
            parameters: Settings by name, as under ``[parameters]``. The function's defaults are the starts.
            name: What messages call it, in place of the function's name.

        Returns:
            The model.
        """
        return LawModel(function, hardening, parameters, name)

    @staticmethod
    def from_program(
        command: Sequence[str | PathLike[str]],
        *,
        read: str | Mapping[str, Any] | Callable[[Path], Any],
        output: str | Sequence[str],
        write: Mapping[str, str | PathLike[str]] | None = None,
        copy: Sequence[str | PathLike[str]] = (),
        along: str | None = None,
        timeout: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        columns: Mapping[str, Column] | None = None,
    ) -> "Model":
        """Make a model of a program, which is run in a new folder for each evaluation and each group.

        Args:
            command: The program, then each argument. No shell reads it.
            read: The table that it writes: a name, or ``file`` with the keywords of ``read_table``. Or a
                function, or "FILE.py:function", that is given the folder and returns a table.
            output: The column that it predicts, or a list of them.
            write: Each file to write, and its template. There ``{{name}}`` or ``{{name:.6e}}`` stands for
                a parameter, or for a column that is constant in the group.
            copy: Files or folders to copy as they are.
            along: The column along which the result is interpolated. Without it, rows match one to one.
            timeout: The seconds that one run may take.
            parameters: Settings by name, as under ``[parameters]``. They may be left to the problem.
            columns: A ``Column`` for any input or output that needs a unit or limits.

        Returns:
            The model.
        """
        from calib.programs.program import Program

        keys = {"command": command, "write": write, "copy": copy, "read": read, "output": output}
        program = Program.of(keys | {"along": along, "timeout": timeout}, Path())
        return ProgramModel(program, parameters, columns or {})


class ProgramModel(WrittenProgram, Model):
    pass


class LawModel(WrittenLaw, Model):
    pass


class FormulaModel(WrittenFormulas, Model):
    pass


class FunctionModel(WrittenFunction, Model):
    pass
