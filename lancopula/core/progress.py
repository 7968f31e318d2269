"""A progress bar that stays hidden while the work is quick."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tqdm import tqdm

_DELAY_SECONDS = 1.5


def progress_bar(total: int, what: str, shown: bool) -> "tqdm":
    from tqdm import tqdm

    return tqdm(total=total, desc=what, delay=_DELAY_SECONDS, leave=False, disable=not shown)
