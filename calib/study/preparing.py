"""From a study file to the work that it asks for."""

from functools import partial

from calib.common.errors import InputError, located
from calib.data.dataset import Dataset
from calib.modelling.column_sources import parse_sources
from calib.prediction.predictor import Predictor
from calib.schema.study import Study
from calib.study.calibration import Calibration
from calib.study.file import StudyFile
from calib.study.lone_sweep import LoneSweep
from calib.study.model_loader import ModelLoader
from calib.study.overrides import Overrides, one_fit_sections
from calib.study.separate_fits import SeparateFits
from calib.study.tables import Tables
from calib.study.unused_rows import broken_paths, unused_tables
from calib.study.variants import Models, Setup
from calib.study.work import Fitting, Work


def prepare(
    written: StudyFile,
    overrides: Overrides,
    swept: Predictor | None = None,
    *,
    table: Dataset | None = None,
    loader: ModelLoader | None = None,
) -> Work:
    """Check a study and read its data. ``swept`` is an earlier fit for a study that is only a sweep.

    A caller that has read the data or loaded the model already passes on its ``table`` and its ``loader``.
    """
    file = overrides.applied(written)
    study = file.study
    if not study.data:
        return LoneSweep(file, swept)
    if swept:
        raise InputError("--result gives its values to a study that has a [sweep] and no data. Leave it out.")
    with located(file.name):
        if study.each is not None and (sections := one_fit_sections(file)):
            raise InputError(
                f"[{sections[0]}] is for one fit, and `each` makes one for every group. Remove one of the "
                "two. To judge a model on specimens that it never saw, make its parameters random."
            )
        tables = Tables(study, file.folder, table)
    models = Models(file, tables, loader or ModelLoader(file.folder))
    with located(file.name):
        rows = tables.combined(models.variants.values())
        data = rows if _looks_at_other_rows(study) else rows.alone()
    file, notices = overrides.suited(file, data)
    set_up = partial(Setup, file, models, tables.columns)
    work: Fitting = (
        Calibration(set_up(data)) if study.each is None else SeparateFits(set_up, data, study.each)
    )
    work.setup.notices += overrides.notices(written) + notices
    work.setup.notices += [*broken_paths(work.setup, rows), *unused_tables(work.setup)]
    return work


def _looks_at_other_rows(study: Study) -> bool:
    """Whether a column will be computed from rows that ``where`` may have left out."""
    tables = [variant.problem.get("columns", {}) for variant in (study, *study.variants.values())]
    return any(source.picks for columns in tables for source in parse_sources(columns).values())
