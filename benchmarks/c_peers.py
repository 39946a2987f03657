"""Building the C programs with the flags that suit them best, and running one a core."""

import os
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from agvjax.runtime.devices import cores

FLAGS = [
    "-O2",
    "-O2 -march=native",
    "-O3",
    "-O3 -fno-tree-vectorize",
    "-O3 -march=native",
    "-O3 -march=native -mprefer-vector-width=512",
]
SCRATCH = tempfile.TemporaryDirectory()


@dataclass(frozen=True)
class Outcome:
    rate: float  # All cores together.
    best: int  # -1 where no core found a layout.


class Peer(ABC):
    """A compiled C peer. `trial` holds the arguments of a short run on one core, which picks the compiler flags."""

    def __init__(self, name: str, instance: Iterable[int], defines: list[str], trial: list) -> None:
        folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
        self._instance = folder / "instance"
        self._instance.write_text(" ".join(map(str, instance)))
        source, rates = Path(__file__).parent / "c" / f"{name}.c", {}
        for k, flags in enumerate(FLAGS):
            command = [os.environ.get("CC", "cc"), *flags.split(), source, *defines, "-o", folder / str(k)]
            if subprocess.run(command, capture_output=k > 0, check=k == 0).returncode == 0:
                rates[k] = 0.0
        for k in list(rates) * 4:  # In turns, so that a noisy moment does not count against one set of flags.
            self._binary = folder / str(k)
            rates[k] = max(rates[k], self._run([trial]).rate)
        fastest = max(rates, key=rates.__getitem__)
        self._binary, self.flags = folder / str(fastest), FLAGS[fastest]

    @abstractmethod
    def cost_of(self, layout: np.ndarray) -> int:
        """Return the true cost of a layout that the program prints."""

    def on_all_cores(self, arguments_of_core) -> Outcome:
        return self._run([arguments_of_core(core) for core in range(cores())])

    def _run(self, argument_lists: list[list]) -> Outcome:
        processes = []
        for arguments in argument_lists:
            with self._instance.open() as instance:
                processes.append(
                    subprocess.Popen(
                        [self._binary, *map(str, arguments)], stdin=instance, stdout=subprocess.PIPE
                    )
                )
        rate, costs = 0.0, []
        for process in processes:
            work, seconds, best, *layout = process.communicate()[0].split()
            if int(best) != self.cost_of(np.array(layout, int)):
                raise SystemExit("A C program's cost is not that of its layout.")
            rate += int(work) / float(seconds)
            costs.append(int(best))
        return Outcome(rate, min((cost for cost in costs if cost >= 0), default=-1))


class Program(Peer):
    """A peer for machines on stations."""

    def __init__(self, name: str, flows: np.ndarray, times: np.ndarray, trial: list) -> None:
        self.flows, self.times, n = flows, times, len(flows)
        symmetric = all((m == m.T).all() and not m.diagonal().any() for m in (flows, times))
        largest = 4 * int(
            np.sort(times).max(axis=0) @ (np.sort(flows).max(axis=0) + np.sort(flows.T).max(axis=0))
        )
        defines = [
            f"-DN={n}",
            f"-DSYMMETRIC={int(symmetric)}",
            f"-DCOST={'int' if largest < 2**31 else 'long long'}",
        ]
        super().__init__(name, [n, *times.ravel(), *flows.ravel()], defines, trial)

    def cost_of(self, layout: np.ndarray) -> int:
        return int((self.times * self.flows[np.ix_(layout, layout)]).sum())
