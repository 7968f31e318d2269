"""Opening a saved model."""

import os
import zlib
from collections.abc import Mapping
from typing import Any

from lancopula import storage
from lancopula.arguments import refuse_unused
from lancopula.data.formula import Formula
from lancopula.data.variables import Variables
from lancopula.errors import LancopulaError, StorageError
from lancopula.estimation.registry import ESTIMATORS
from lancopula.families.registry import families
from lancopula.model import LancasterCopula
from lancopula.multivariate.estimator import MultivariateEstimate
from lancopula.multivariate.model import MultivariateLancasterCopula

_KINDS: dict[str, tuple[Any, Any]] = {
    **{kind: (LancasterCopula, estimate) for kind, estimate in ESTIMATORS.items()},
    MultivariateEstimate.kind: (MultivariateLancasterCopula, MultivariateEstimate),
}


def load(path: str | os.PathLike[str], *, namespace: Mapping[str, Any] | None = None) -> Any:
    """Open a model written by ``fit.save``. Loading runs no code from the file.

    Parameters
    ----------
    path : str or path-like
    namespace : dict, optional
        For a formula that calls your own functions: those functions, by name. Giving it also says
        that you trust the file, whose formula will then be run as Python when new data are scored.

    Returns
    -------
    LancasterCopula or MultivariateLancasterCopula
    """
    encoded = storage.read(path)
    try:
        record = storage.decode(encoded)
        (model, estimate), formula = _KINDS[record["kind"]], record["formula"]
        sample = storage.sample_from_record(record["sample"])
        refuse_unused("to a fit with no formula", namespace=namespace is not None and not formula)
        family = record["estimate"].get("name")
        if family is not None and family not in families().index:
            raise StorageError(f"The file's family, {family!r}, is unknown. Register it first.")
        variables = Formula.from_record(formula, namespace) if formula else Variables(sample.names)
        return model(sample, estimate(**record["estimate"]), variables, record["llf"])
    except LancopulaError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, zlib.error) as error:
        raise StorageError(f"{str(path)!r} is damaged: {error!r}. Save the model again.") from None
