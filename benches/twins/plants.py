"""Random lines with the features of a shop floor, whose buffers are badly placed today."""

import random
from dataclasses import dataclass

FEATURES = ["belts", "shifts", "batch", "changeovers", "twins", "pallets", "scrap"]
SHIFTS = [
    '["Mon-Fri 06:00-14:00"]',
    '["06:00-10:00", "10:30-14:00"]',
    '["Mon-Fri 06:00-22:00", "Sat 06:00-12:00"]',
]


@dataclass
class Plant:
    text: str
    features: list[str]
    # Today's buffers, by their variables.
    today: dict[str, int]
    # The station that has two machines, if any has.
    twins: str | None


def service(dice: random.Random, mean: float) -> str:
    spread = dice.uniform(0.1, 0.7)
    family = dice.choice(["lognormal", "gamma", "uniform"])
    if family == "uniform":
        return f'"uniform({mean * (1 - spread):.1f}, {mean * (1 + spread):.1f})"'
    return f'"{family}(mean = {mean:.1f}, sd = {mean * spread:.1f})"'


def draw(seed: int, stations: int | None = None) -> Plant:
    dice = random.Random(seed)
    count = stations or dice.randint(4, 7)
    # Every feature leads in turn, and others join it by chance.
    features = [it for at, it in enumerate(FEATURES) if at == seed % 7 or dice.random() < 0.2]
    names = [f"op{10 * (index + 1)}" for index in range(count)]
    oven, twins, scrapping = dice.sample(range(1, count), 3)
    scrapping = min(scrapping, count - 2)
    changing = 0 if "batch" in features else dice.choice([it for it in range(count) if it != twins])
    today = {f"b_{name}": dice.choice([0, 1, 1, 2, 2, 3, 6, 8]) for name in names[1:]}
    tables = []
    for index, name in enumerate(names):
        keys, mean = {"name": f'"{name}"'}, dice.uniform(42, 52)
        if index > 0:
            keys["buffer"] = f'"b_{name}"'
        if "batch" in features and index == oven:
            size = dice.randint(2, 4)
            keys["batch"], mean = str(size), 0.8 * mean * size
        if "twins" in features and index == twins:
            keys["servers"], mean = "2", 2 * mean
        keys["service"] = service(dice, mean)
        if dice.random() < 0.4:
            keys["breakdown"] = (
                f"{{ mtbf = {dice.randint(2000, 4000)}, mttr = {dice.randint(100, 250)} }}"
            )
        if "belts" in features and index > 0 and (index == oven or dice.random() < 0.3):
            keys["travel"] = str(dice.randint(20, 120))
            today[f"b_{name}"] += 2
        if "changeovers" in features and index == 0:
            keys |= {"mix": '["left", "right"]', "lot": str(dice.randint(10, 40))}
            if "batch" in features:
                keys |= {"class.left.becomes": '"any"', "class.right.becomes": '"any"'}
        if "changeovers" in features and index == changing:
            keys["setup"] = str(dice.randint(100, 300))
        if "scrap" in features and index == scrapping:
            keys["scrap"] = str(dice.choice([0.02, 0.05, 0.1]))
        tables.append("[[station]]\n" + "".join(f"{key} = {it}\n" for key, it in keys.items()))
    total = sum(today.values())
    top = ["resolution = 1", f'constraints = ["{" + ".join(today)} == {total}"]']
    if "shifts" in features:
        top.append(f"shifts = {dice.choice(SHIFTS)}")
    if "pallets" in features:
        top.append(f"wip_limit = {count + 3 + total // 3}")
    top.append("[variables]")
    top += [f"{name} = {{ min = 0, max = {total}, now = {now} }}" for name, now in today.items()]
    return Plant(
        "\n".join(top + tables), features, today, names[twins] if "twins" in features else None
    )
