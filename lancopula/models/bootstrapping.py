"""The bootstrap, as a member of a fit."""

from typing import Any, Self

from lancopula.core.arguments import Seed
from lancopula.data.sample import Sample
from lancopula.marginals.collection import Marginals
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.replicates import Replication


class Bootstrapping:
    """Gives any fit its `bootstrap`."""

    _sample: Sample
    _estimate: Any  # Each kind of fit has its own kind of Estimate.
    _columns: Columns

    def bootstrap(
        self,
        n_boot: int = 999,
        rng: Seed = None,
        *,
        reselect: bool = False,
        block: int | None = None,
        progress: bool = True,
    ) -> BootstrapResult[Self]:
        """Resample the rows, and fit the copula, the distributions and any regression again.

        A vine keeps its structure: its trees, its truncation and its discrete columns.

        Parameters
        ----------
        n_boot : int
        rng : int or numpy Generator, optional
        reselect : bool
            Choose N again in each draw, on the same basis and by leave-one-out or evidence. A
            varying copula then chooses its shapes again too. It does not apply to a vine.
        block : int, optional
            For a time series: resample circular blocks of this many consecutive rows.
        progress : bool
            Whether to show a bar once the work runs past a second or two.

        Returns
        -------
        BootstrapResult
            With ``conf_int``, and ``interval`` for any answer. A `LancasterCopula`'s also has
            ``pdf_band`` and ``cdf_band``.
        """
        plan = Replication.of(n_boot, rng, progress)
        return BootstrapResult(
            self._sample, self._estimate, self._columns, type(self), plan, reselect, block
        )
