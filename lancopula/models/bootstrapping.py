"""The bootstrap, as a member of a fit."""

from typing import Self

from lancopula.core.arguments import Seed
from lancopula.data.sample import Sample
from lancopula.marginals.columns import Columns
from lancopula.estimators.estimate import PairEstimate
from lancopula.inference.bootstrap import BootstrapResult
from lancopula.inference.replicates import Replication


class Bootstrapping:
    _sample: Sample
    _estimate: PairEstimate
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

        Parameters
        ----------
        n_boot : int
        rng : int or numpy Generator, optional
        reselect : bool
            Choose N again in each draw, on the same basis and by leave-one-out or evidence.
        block : int, optional
            For a time series: resample circular blocks of this many consecutive rows.
        progress : bool
            Whether to show a bar once the work runs past a second or two.

        Returns
        -------
        BootstrapResult
            With ``conf_int``, ``pdf_band`` and ``cdf_band``; and ``interval``, for any answer.
        """
        draws = Replication.of(n_boot, rng, progress)
        return BootstrapResult(
            self._sample, self._estimate, self._columns, type(self), draws, reselect, block
        )
