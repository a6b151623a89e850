"""Random models that respect names, dimensions and linearity, so that most of them get as far as binding."""

DIMENSIONS = {"1": ("", "%"), "MW": ("MW", "kW", "GW"), "s": ("s", "min", "h", "ms")}
_USUAL = (0, 1, 1, 2, 2, 3, 0.5, 10)
_ODD = (-1, 0, 1e-300, 1e300, 1e15, 2.5, 1e9, 1e-9)


class Writer:
    """`names` lists (text, dimension, nature) for all that is in scope. A nature is data, discrete, free or moving."""

    def __init__(self, random):
        self.random = random
        self.periods = random.choice((1, 2, 3))
        self.names = []
        self.pools = []
        self.optional = []
        self.types = {}
        self.count = 0

    def pick(self, *options):
        chosen = self.random.choice(options)
        return chosen() if callable(chosen) else chosen

    def maybe(self, text, chance=0.3):
        return self.pick(text) if self.random.random() < chance else ""

    def fresh(self, stem):
        self.count += 1
        return f"{stem}{self.count}"

    def literal(self, dimension):
        if self.random.random() < 0.02:
            return self.pick("inf", "(-inf)", "0")
        value = self.pick(*(_ODD if self.random.random() < 0.06 else _USUAL))
        return f"({value} {self.pick(*DIMENSIONS[dimension]) if dimension != '1' else self.maybe('%', 0.1)})"

    def leaf(self, dimension, nature):
        known = [text for text, own, its in self.names if own == dimension and its == nature]
        if known and (nature != "data" or self.random.random() < 0.6):
            return self.pick(*known)
        if self.random.random() < 0.08:
            return f"[{', '.join(self.literal(dimension) for _ in range(self.periods))}]"
        built_in = {"1": ("period", "periods", "true"), "s": ("dt",)}.get(dimension)
        return self.pick(*built_in) if built_in and self.random.random() < 0.1 else self.literal(dimension)

    def whole(self):
        return self.pick("1", "1", "1", "2", "2", "periods", lambda: self.pick("0", "period", self.leaf("1", "data")))

    def condition(self, depth=1):
        dimension = self.pick(*DIMENSIONS)
        sides = [self.value(dimension, "data", depth - 1) for _ in range(2)]
        simple = f"{sides[0]} {self.pick('<', '<=', '==', '!=', '>=', '>')} {sides[1]}"
        if depth <= 0:
            return simple
        return self.pick(
            simple,
            simple,
            f"given({self.pick(*self.optional)})" if self.optional else "period > 1",
            lambda: f"not ({simple}) {self.pick('and', 'or')} {self.condition(depth - 1)}",
            lambda: self.over(lambda: self.condition(depth - 1), self.pick("all", "any")),
        )

    def binder(self):
        name = self.fresh("k")
        if self.types and self.random.random() < 0.5:
            kind = self.pick(*self.types)
            owner = self.pick(name, name, kind)
            self.names += [(f"{owner}.{text}", *rest) for text, *rest in self.types[kind]]
            return f" for {name} in {kind}"
        last = self.whole()
        self.names.append((name, "1", "data"))
        return f" for {name} in 1 .. {last}"

    def over(self, body, function=""):
        outer = list(self.names)
        clause = self.binder()
        text = body() + clause + self.maybe(lambda: f" where {self.condition(0)}")
        self.names = outer
        return f"{function}({text})" if function else text

    def value(self, dimension, nature, depth=2):
        if depth <= 0 or self.random.random() < 0.25:
            return self.leaf(dimension, nature)

        def same():
            return self.value(dimension, nature, depth - 1)

        def data(unit=dimension):
            return self.value(unit, "data", depth - 1)

        options = [
            lambda: f"({same()} {self.pick('+', '-')} {self.pick(same, data)})",
            lambda: f"({same()} {self.pick('*', '/')} {data('1')})",
            lambda: f"(-{same()})",
            lambda: f"(if {self.condition(depth - 1)} then {same()} else {self.pick(same, data)})",
            lambda: self.over(same, "sum"),
        ]
        if nature != "data":
            options.append(lambda: f"({self.value('1', 'discrete', depth - 1)} * {same()})")
        if nature != "moving":
            options += self.across_periods(same, data)
        if nature in ("data", "moving"):
            options += self.corners(same, data)
        if nature == "data":
            options.append(lambda: self.over(same, self.pick("min", "max")))
            options.append(lambda: f"[{same()}, {same()}][{self.whole()}]")
            options.append(lambda: f"({same()} * {self.pick('sqrt', 'exp', 'log', 'floor', 'ceil')}({data('1')}))")
            options.append(lambda: f"({same()} * {data('1')}^{data('1')})")
        if nature == "moving":
            options += self.in_time(dimension, same, data)
        return self.pick(*options)

    def across_periods(self, same, data):
        return [
            lambda: f"{self.pick('previous', 'next')}({same()}{self.maybe(lambda: ', ' + data(), 0.9)})",
            lambda: self.pick(f"trailing({same()}, {data('s')})", f"total({same()})", f"at({same()}, {self.whole()})"),
        ]

    def corners(self, same, data):
        return [
            lambda: f"{self.pick('min', 'max', 'deadband', 'stepped_deadband')}({same()}, {data()})",
            lambda: self.pick(f"abs({same()})", f"clip({same()}, {data()}, {data()})"),
            lambda: f"curve({same()}, [0, {data()}], [{data()}, {data()}])",
        ]

    def in_time(self, dimension, same, data):
        watched = [
            f"{text} {self.pick('<=', '>')} {self.literal(unit)}" for text, unit, its in self.names if its == "moving"
        ]
        trigger = self.pick(*watched, "step(1 s) > 0.5")

        def when():
            return self.maybe(f", when = {trigger}")

        def amount():
            return self.leaf(dimension, self.pick("free", "data"))

        return [
            lambda: f"(step({data('s')}{when()}) * {amount()})",
            lambda: f"(ramp(0, {data('s')}{when()}) * {amount()})",
            lambda: f"profile([0, {data('s')}], [{data()}, {data()}]{when()})",
            lambda: f"after({data('s')}, {same()}{when()})",
            lambda: f"(triggered({trigger}) * {amount()})",
            lambda: self.pick(f"delay({same()}, {data('s')})", f"(integral({same()}, {data('s')}) / (1 s))"),
        ]

    def declaration(self, in_event):
        sort = self.pick("param", "param", "var", "var", "let", "pool", *["state"] * 4 * in_event)
        name, dimension = self.fresh(sort) + "_", self.pick("1", "MW", "MW", "s")
        nature, shown = self.pick("data", "discrete", "free"), name
        index = self.maybe(lambda: f"[{self.fresh('i')} in 1 .. {self.whole()}]", 0.15)
        where = self.maybe(lambda: f" where {self.condition()}", 0.15)
        if sort == "param":
            text, index = f"param {name}: {dimension} = {self.value(dimension, 'data', 1)}", ""
            nature = "data"
            if self.random.random() < 0.15:
                text = f"param {name}: {dimension} optional"
                self.optional.append(name)
        elif sort == "var":
            text = f"{self.maybe('once ', 0.15)}var {name}{index}: "
            bounds = f" in 0 .. {self.value(dimension, 'data', 1)}"
            if nature == "discrete" and dimension == "1":
                text += self.pick("binary", "integer", f"integer{bounds}") + where
            elif nature == "discrete":
                text += f"{dimension}{bounds} step {self.literal(dimension)}{where}"
            else:
                text, nature = text + dimension + self.pick("", " >= 0", bounds) + where, "free"
        elif sort == "let":
            nature = "moving" if in_event and self.random.random() < 0.5 else nature
            text = f"let {name}{index} = {self.value(dimension, nature)}"
        elif sort == "pool":
            nature, index = "moving" if in_event else nature, ""
            text = f"pool {name}: {dimension}; {name} += {self.value(dimension, nature, 1)}"
            self.pools.append((name, dimension, nature))
        else:
            nature, index, drive = "moving", "", self.value(dimension, "moving")
            text = self.pick(
                f"signal {name}: {dimension}{where}; {name} = {drive}{where}",
                f"state {name}: {dimension} = {self.leaf(dimension, self.pick('data', 'free'))}{where}\n"
                f"{self.leaf('s', 'data')} * der({name}) + {name} = {drive}{where}",
            )
        if index:
            shown = f"{name}[{self.whole()}]"
        self.names.append((shown, dimension, nature))
        return text

    def rule(self, in_event):
        dimension, sense = self.pick("1", "MW", "MW"), self.pick("<=", ">=", "==")

        decisions = [(text, unit) for text, unit, _ in self.names if "var" in text]

        def side(nature="free", unit=dimension):
            return self.value(unit, nature)

        def added():
            pool, unit, nature = self.pick(*self.pools)
            return f"{pool} += {self.leaf(unit, self.pick(nature, 'data')).replace(pool, '0')}"

        def fixed():
            name, unit = self.pick(*decisions)
            return f"fix {name} = {self.pick('0', self.leaf(unit, 'data'))}"

        options = [
            lambda: f"{self.fresh('c')}: {self.maybe('lazy ')}{side()} {sense} {side(self.pick('data', 'discrete'))}",
            lambda: self.pick(f"abs({side()}) <= {side('data')}", f"{side('data')} <= {side()} <= {side()}"),
            lambda: f"{self.maybe('once ', 0.1)}cost: 2 USD * {side('free', '1')}",
            lambda: f"require {self.condition()} or {self.pick('true', self.condition)}",
            *[fixed] * bool(decisions),
            *[added] * bool(self.pools),
            *[lambda: f"{self.pick('always', 'initially', 'finally')} {side('moving')} {sense} {side()}"]
            * 4
            * in_event,
        ]
        if self.random.random() < 0.2:
            return self.over(lambda: self.pick(*options))
        return self.pick(*options) + self.maybe(lambda: f" where {self.condition()}", 0.2)

    def risk(self):
        first, second = self.fresh("u"), self.fresh("u")
        lines = [
            f"uncertain {name}: MW ~ normal({self.value('MW', 'data', 1)}, {self.leaf('MW', 'data')})"
            + self.maybe(f" within wasserstein({self.leaf('1', 'data')})")
            for name in (first, second)
        ]
        both = self.maybe(f" and {second} >= {self.leaf('MW', 'free')}")
        scaled = self.pick(
            first, f"{first} + {second}", f"previous({first}, 0)", f"{self.leaf('1', 'discrete')} * {first}"
        )
        level = self.pick("90 %", "90 %", self.leaf("1", "data"))
        lines.append(f"chance({self.value('MW', 'free', 1)} <= {scaled}{both}) >= {level}")
        lines.append(self.maybe(f"correlate {first}, {second} by {self.pick('0.5', self.leaf('1', 'data'))}"))
        return "\n".join(lines)

    def block(self, in_event=False, most=3):
        lines = [self.declaration(in_event) for _ in range(self.random.randint(1, most))]
        lines += [self.rule(in_event) for _ in range(self.random.randint(0, 2))]
        return "\n".join([*lines, self.maybe(self.risk, 0.1)])

    def unit(self, name, event):
        saved = list(self.names), list(self.pools), list(self.optional)
        body = self.block()
        own = self.names[len(saved[0]) :]
        if event:
            self.names, self.pools = self.names + event[0], self.pools + event[1]
            body += f"\nduring E {{\n{self.block(in_event=True, most=2)}\n}}"
        self.names, self.pools, self.optional = saved
        self.types[name] = own
        instances = [f"{name} {name.lower()}{n}" for n in range(self.pick(0, 1, 2, 2))]
        params = [(text, unit) for text, unit, _ in own if f"param {text}:" in body]
        for text, unit in params[: len(instances) and self.pick(0, 1)]:
            value = self.value(unit, self.pick("data", "data", "free"), 1)
            instances.append(f"set {self.pick(name, name.lower() + '0')}.{text} = {value}")
        return "\n".join([f"unit {name} {{\n{body}\n}}", *instances])

    def model(self):
        parts = [f"horizon {self.periods} periods of {self.pick('1 h', '15 min')}", self.block()]
        event = None
        if self.random.random() < 0.6:
            names, pools, optional = list(self.names), list(self.pools), list(self.optional)
            parts.append(f"event E {{\n{self.block(in_event=True, most=2)}\n}}")
            event = self.names[len(names) :], self.pools[len(pools) :]
            self.names, self.pools, self.optional = names, pools, optional
        parts += [self.unit(name, event) for name in "AB"[: self.pick(0, 1, 1, 2)]]
        for number in range(self.pick(0, 1, 1, 2) if event else 0):
            tripped = "trips = a0" if "\nA a0" in "".join(parts) else ""
            parts.append(f"E e{number} {{ {self.pick('', tripped, f'enforced = {self.condition()}')} }}")
        if event and self.random.random() < 0.2:
            time = self.value("s", "data", 1)
            scheme = self.pick(f"euler(step = {time})", f"bernstein(degree = {self.whole()}, segments = [{time}])")
            parts.append(f"discretize E with {scheme}")
        return "\n".join([*parts, self.rule(in_event=False)]) + "\n"
