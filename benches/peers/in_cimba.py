"""The cell in Cimba, which compiles its models with numba and runs them on a C engine."""

import time

import cimba


class Buffer(cimba.Model):
    room: cimba.Container
    waiting: cimba.Container


class Cell(cimba.Model):
    """Each of the six processes is one machine."""

    buffers: list[Buffer]
    means: cimba.Array[float]
    machines: int = 0
    steps: int = 0
    made: int = 0
    all_steps: cimba.Output[float]
    all_made: cimba.Output[float]

    @cimba.process(copies=6)
    def machine(self) -> None:
        index = self.machines
        self.machines += 1
        while True:
            if index > 0:
                self.buffers[index].waiting.get(1)
            cimba.hold(cimba.random.exponential(self.means[index]))
            self.steps += 1
            if index == 5:
                self.made += 1
            else:
                to = 1 if index == 0 else 5
                if index == 1:
                    to = min(2 + int(20 * cimba.random.uniform()), 4)
                self.buffers[to].room.get(1)
                self.buffers[to].waiting.put(1)
            if index > 0:
                self.buffers[index].room.put(1)

    @cimba.on_end
    def measure(self) -> None:
        self.all_steps = self.steps
        self.all_made = self.made


def cell(means: list[float], slots: list[int], horizon: float) -> tuple[float, float, float]:
    """Returns the steps, the seconds and the throughput. Compiling is not timed."""
    model = Cell()
    model.buffers = [Buffer() for _ in slots]
    for buffer, places in zip(model.buffers, slots, strict=True):
        buffer.room = cimba.Container(places + 1)
    model.means = cimba.Array(means)
    cimba.Experiment(model, window=cimba.Window(duration=10)).run(workers=1)
    experiment = cimba.Experiment(model, window=cimba.Window(duration=horizon), seed=1)
    began = time.perf_counter()
    results = experiment.run(workers=1, on_failure="raise")[model]
    seconds = time.perf_counter() - began
    return results.all_steps.values.item(), seconds, results.all_made.values.item() / horizon
