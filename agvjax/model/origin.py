"""The record of how a plant or a floor was read from files."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """How a plant or a floor was read. Each reader makes one, and `+` joins those of several files."""

    files: tuple[str, ...] = ()  # All that were read, so that no output replaces one.
    notes: tuple[str, ...] = ()  # Doubts, and what was left out. Each result repeats them as warnings.
    guesses: tuple[str, ...] = ()  # What the reader chose by itself, as phrases that share one line.
    facts: tuple[tuple[str, str], ...] = ()  # (subject, what was taken or passed over), for `check`.

    @property
    def warnings(self) -> tuple[str, ...]:
        guessed = f"Guessed: {'; '.join(self.guesses)}. See `agvjax check`."
        return (*self.notes, guessed) if self.guesses else self.notes

    def __add__(self, other: "Origin") -> "Origin":
        return Origin(
            *(ours + theirs for ours, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )
