"""Where a command's results go, when other commands may be running beside it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from purestream._input._errors import JobError
from purestream.scenarios.studies._folder import (
    FolderInUse,
    check_folder,
    default_folder,
    locked,
    new_folder,
    results_in,
)


@dataclass(frozen=True)
class Destination:
    """Nothing is made until there are results, so bad input, Ctrl-C or a kill leaves no empty folder."""

    folder: Path
    overwrite: bool
    numbered: bool = False
    """Whether FOLDER-2, FOLDER-3, ... will do as well."""

    @classmethod
    def checked(cls, out: Path | None, name: str, *, overwrite: bool) -> "Destination":
        """The folder `out`, or else one under results/ that is named after the study."""
        folder = out or default_folder(name)
        numbered = out is None and not overwrite
        check_folder(folder.parent if numbered else folder, overwrite=overwrite or numbered)
        return cls(folder, overwrite, numbered)

    def fill(self, save: Callable[[Path], Path]) -> Path:
        """Call `save` on the folder while no other study can write there, and return what it returns."""
        if self.numbered:
            with new_folder(self.folder) as folder, locked(folder):
                return save(folder)
        try:
            with locked(self.folder):
                if self.overwrite or not results_in(self.folder):
                    return save(self.folder)
            problem = f"{self.folder}: another study saved its results here while this one ran."
        except FolderInUse as error:
            problem = str(error)
        # Still an error, or a script would go on to read the other study's results as its own.
        with new_folder(self.folder / "later") as spare:
            save(spare)
        raise JobError(f"{problem}\nThese results are kept in {spare}")
