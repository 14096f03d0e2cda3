"""Every key of a scenario file, with its type, range and default, and which keys each rule reads."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, WrapValidator, create_model

from fishery_abm import limits
from fishery_abm.usercode.registry import CATCH, CURVES, GROWTH, Rule

OPTIMISERS = ("cournot", "coalition")
TIMINGS = ("together", "one", "clock")


def _as_whole(value: Any) -> Any:
    """10.0 will do for 10."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return value


def _as_list(value: Any) -> Any:
    """One name will do for a list of one."""
    return [value] if isinstance(value, str) else value


def _names_or_table(value: Any, _: Any) -> Any:
    """Each form is checked by itself, so that a mistake gets the one message that fits it."""
    adapter = _TABLE_OF_NAMES if isinstance(value, dict) else _SOME_NAMES
    return adapter.validate_python(value, strict=True)


Whole = Annotated[int, BeforeValidator(_as_whole)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Chance = Annotated[float, Field(ge=0, le=1)]
StepNumber = Annotated[Whole, Field(ge=0, le=limits.STEPS)]
Size = Annotated[Whole, Field(ge=1, le=limits.FLEET)]
Names = Annotated[list[str], BeforeValidator(_as_list)]
Markets = Annotated[list[str] | dict[str, str], WrapValidator(_names_or_table)]  # a table has one for each stock
Overridable = Any  # a key that gives way to a registered rule's of the same name, and so is checked later
_SOME_NAMES: TypeAdapter[Any] = TypeAdapter(Annotated[Names, Field(min_length=1)])
_TABLE_OF_NAMES = TypeAdapter(dict[str, str])
FisherNumber = Annotated[int, Field(ge=0, lt=limits.FLEET)]
Edge = Annotated[list[FisherNumber], Field(min_length=2, max_length=2)]


class KeysRead(NamedTuple):
    """Which keys of a table have an effect. That depends on its rule or kind."""

    reader: str  # for messages: "logistic growth"
    needed: tuple[str, ...]
    optional: tuple[str, ...]


class TomlTable(BaseModel):
    """A table of the file. Unknown keys are let in here, since a registered rule may read them, and checked later."""

    model_config = ConfigDict(strict=True, frozen=True, extra="allow", allow_inf_nan=False)

    @property
    def function(self) -> Rule | None:
        """The registered function that this table names."""
        return None

    def keys_read(self) -> KeysRead:
        return KeysRead("", needed=(), optional=tuple(type(self).model_fields))

    def built_in(self, key: str) -> Any:
        """The value of an overridable key, or None if it is not read, or is read by a registered rule."""
        value = getattr(self, key, None)
        if value is None:
            return None
        if self.function and key in self.function.keys:
            return None
        keys = self.keys_read()
        return value if key in keys.needed + keys.optional else None

    def _function_keys(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The keys that this table's function needs, and those for which it has a default."""
        defaults = self.function.keys if self.function else {}
        needed = tuple(key for key, default in defaults.items() if default is None)
        optional = tuple(key for key, default in defaults.items() if default is not None)
        return needed, optional


class TimeSpec(TomlTable):
    """[time]. In continuous mode a step is one `period` of an ODE, integrated to this relative `tolerance`."""

    steps: StepNumber = 100
    mode: Literal["discrete", "continuous"] = "discrete"
    period: Positive = 1.0
    tolerance: Annotated[float, Field(ge=1e-13, le=1e-2)] = 1e-8
    on_collapse: Literal["stop", "ration"] = "stop"

    def keys_read(self) -> KeysRead:
        optional: tuple[str, ...] = ("steps", "mode", "on_collapse")
        if self.mode == "continuous":
            optional += ("period", "tolerance")
        return KeysRead(f"{self.mode} mode", (), optional)


class StockSpec(TomlTable):
    """[stocks.NAME]. Its `growth` is a law of `equations/growth.py`, a registered one, or a formula.

    The logistic law is rX(1 − Z/K), with the `rate` r and the `capacity` K, or the `crowding` β = r/K. Z is the stock X
    plus those that it is `crowded_by`. `noise` is the σ of a lognormal shock after each step.
    """

    initial: NonNegative
    expected: NonNegative | None = None
    growth: str = "logistic"
    rate: float | None = None
    capacity: Positive | None = None
    crowding: NonNegative | None = None
    crowded_by: Names = []
    exponent: Positive | None = None
    threshold: Positive | None = None
    noise: NonNegative = 0.0
    formula: Overridable = None
    next: Overridable = None

    @property
    def function(self) -> Rule | None:
        return GROWTH.rules.get(self.growth)

    def keys_read(self) -> KeysRead:
        common: tuple[str, ...] = ("initial", "expected", "growth", "noise")
        if not self.function:
            law = "formula" if self.next is None else "next"
            return KeysRead("growth by formula", (law,), common)
        needed, optional = self._function_keys()
        if "capacity" in self.function.keys and self.crowding is not None:  # K = r/β
            needed = tuple(key for key in needed if key != "capacity")
            needed += ("crowding", "rate")
        if "crowd" in self.function.arguments:
            common += ("crowded_by",)
        return KeysRead(f"{self.growth} growth", needed, common + optional)


class LinkSpec(TomlTable):
    """[links.NAME], between two stocks.

    Diffusion moves σ(Xᵢ − Xⱼ) from i to j. Under predation the prey loses f = βX₁X₂/(α + X₁) and the predator gains ηf,
    where β is the `rate`, α the `half_saturation` and η the `conversion`.
    """

    kind: Literal["diffusion", "predation"]
    rate: NonNegative
    between: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    prey: str | None = None
    predator: str | None = None
    half_saturation: NonNegative | None = None
    conversion: NonNegative | None = None

    @property
    def ends(self) -> list[str]:
        """The stock that loses, then the one that gains."""
        if self.kind == "diffusion":
            return list(self.between or ())
        return [str(self.prey), str(self.predator)]

    def keys_read(self) -> KeysRead:
        needed = ("between",) if self.kind == "diffusion" else ("prey", "predator", "half_saturation", "conversion")
        return KeysRead(f"a {self.kind} link", needed, ("kind", "rate"))


class MarketSpec(TomlTable):
    """[markets.NAME]. The price is a − bQ or a·exp(−bQ), with the `intercept` a and the `slope` b."""

    intercept: NonNegative
    slope: NonNegative
    demand: Literal["linear", "exponential"] = "linear"
    substitutes: dict[str, NonNegative] = {}


class FleetSpec(TomlTable):
    """[fleet]. With `learning` λ, fishers act on an estimate of each stock: E′ = λX + (1 − λ)E."""

    size: Size
    learning: Annotated[float, Field(gt=0, le=1)] | None = None
    cost_factors: Annotated[list[Positive], Field(min_length=1)] = [1.0]


class StrategySpec(TomlTable):
    """[strategies.NAME]. Its `rule` says how a fisher's catch h is chosen, and which of the later keys are read.

    Catching h costs γ·h^u / X^v, with the `cost` γ, the `catch_exponent` u and the `stock_exponent` v.
    """

    rule: str
    share: Chance | None = None
    stock: str | None = None
    markets: Markets | None = None
    fixed_cost: float = 0.0
    cost: NonNegative = 0.0
    catch_exponent: Annotated[float, Field(ge=1)] = 2.0
    stock_exponent: NonNegative = 1.0
    plan: NonNegative | None = None
    speed: NonNegative | None = None
    gradient: Literal["own", "joint"] = "own"
    effort: NonNegative | None = None
    catchability: NonNegative = 1.0
    effort_cost: NonNegative = 0.0
    quota: NonNegative | None = None
    catch: Overridable = None
    payoff: Overridable = None
    group: Overridable = None

    @property
    def function(self) -> Rule | None:
        return CATCH.rules.get(self.rule)

    @property
    def catches(self) -> dict[str, Any] | None:
        """The formula for each stock, if `catch` is a table of them."""
        if isinstance(self.catch, dict) and self.rule == "formula" and not self.function:
            return self.catch
        return None

    @property
    def group_name(self) -> str:
        """It is "" if the strategy names no group."""
        if self.group is None:
            return ""
        return self.built_in("group") or ""

    def keys_read(self) -> KeysRead:
        needed, optional = self._function_keys()
        if self.rule != "idle":
            optional += ("stock", "markets", "cost", "catch_exponent", "stock_exponent")
        if self.rule in OPTIMISERS:
            needed = ("cost",)
        elif self.rule == "gradient":
            needed = ("cost", "plan", "speed")
            optional += ("gradient",)
        elif self.rule == "formula" and not self.function:
            needed = ("catch",)
        elif "effort" in needed + optional:
            optional += ("effort_cost",)
        optional = ("rule", "share", "fixed_cost", *optional, "payoff", "group")
        return KeysRead(f"the rule '{self.rule}'", needed, optional)


# `from` is a word of Python's, so no class statement can declare it.
_KEY_FROM: dict[str, Any] = {"from": (str, ...)}
_WithFrom: Any = create_model("_WithFrom", __base__=TomlTable, **_KEY_FROM)


class TransitionSpec(_WithFrom):
    """[transitions.NAME]. A fisher goes `from` one strategy `to` another at the `rate`, which holds a formula."""

    to: str
    rate: Any

    @property
    def ends(self) -> tuple[str, str]:
        """The strategy that is left, and then the one that is taken up."""
        return getattr(self, "from"), self.to


class MemorySpec(TomlTable):
    """[memory.NAME]: a number of each fisher's own. All its keys hold formulas. With `copied` it is a trait."""

    initial: Any = 0.0
    update: Any = None
    copied: Any = None


class VariableSpec(TomlTable):
    """[variables.NAME]: a number of the whole fishery. It has one of the `LAWS`, or none, and is then constant.

    `change` is added in each step, or per unit of time. `next` is its value `delay` steps later. `series` lists its
    values from step 0 on. It is held between `low` and `high`.
    """

    LAWS: ClassVar = ("change", "next", "series")

    initial: float = 0.0
    change: Any = None
    next: Any = None
    delay: Annotated[Whole, Field(ge=1, le=limits.DELAY)] = 1
    series: Any = None
    low: float | None = None
    high: float | None = None

    @property
    def laws(self) -> list[str]:
        """Those that are given. More than one is refused."""
        return [law for law in self.LAWS if getattr(self, law) is not None]

    def keys_read(self) -> KeysRead:
        if self.series is not None:
            return KeysRead("a variable with a series", (), ("series", "low", "high"))
        if self.next is not None:
            return KeysRead("a variable with next", (), ("initial", "next", "delay", "low", "high"))
        return KeysRead("a variable without next", (), ("initial", "change", "low", "high"))


class SanctionsSpec(TomlTable):
    """[sanctions]. Each offender pays the `fine` for each enforcer, and each enforcer the `cost` for each offender."""

    enforcer: str
    offender: str
    fine: NonNegative
    cost: NonNegative = 0.0


_NETWORK_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {  # those needed, and those that are optional
    "ring": (("degree",), ()),
    "small-world": (("degree", "rewiring"), ("seed",)),
    "scale-free": (("degree",), ("seed",)),
    "lattice": (("degree",), ("width",)),
    "file": (("path",), ()),
    "edges": (("edges",), ()),
}


class NetworkSpec(TomlTable):
    """`revision.network`: who can meet whom. `degree` is the mean number of neighbours."""

    kind: Literal["ring", "small-world", "scale-free", "lattice", "file", "edges"]
    degree: Annotated[Whole, Field(ge=2, multiple_of=2)] | None = None
    width: Annotated[Whole, Field(ge=3)] | None = None
    rewiring: Chance | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    path: str | None = None
    edges: list[Edge] = []

    def keys_read(self) -> KeysRead:
        needed, optional = _NETWORK_KEYS[self.kind]
        return KeysRead(f"a {self.kind} network", needed, ("kind", *optional))


_REVISION_KEYS = {  # of the rules that differ from the rest
    "none": (),
    "replicator": ("rate", "mutation", "network", "background", "timing"),
    "continuous-replicator": ("rate", "network"),
}


class RevisionSpec(TomlTable):
    """[revision]: how fishers switch strategy.

    Each revises at the `rate`, and one who does takes any strategy at random with the chance `mutation`. `background`
    is added to payoffs under the replicator, and `intensity` is how strongly a difference in payoffs tells.
    """

    rule: str = "none"
    rate: NonNegative = 1.0
    mutation: Chance = 0.0
    background: float = 0.0
    intensity: NonNegative | None = None
    network: NetworkSpec | None = None
    switch: Overridable = None
    timing: Overridable = None

    @property
    def function(self) -> Rule | None:
        return CURVES.rules.get(self.rule)

    @property
    def direct(self) -> bool:
        """Whether a fisher weighs its own payoffs from all strategies, and meets no peer."""
        return self.rule in CURVES.overridable and not self.function

    @property
    def in_pairs(self) -> bool:
        """Whether a fisher meets one peer, drawn evenly, and compares their two payoffs."""
        return self.rule not in ("none", "replicator") and not self.direct

    def keys_read(self) -> KeysRead:
        needed, optional = self._function_keys()
        if self.direct:
            needed = ("intensity",) if self.rule == "logit" else ("switch",)
        common = _REVISION_KEYS.get(self.rule, ("rate", "mutation", "network", "timing"))
        return KeysRead(f"the rule '{self.rule}'", needed, ("rule", *common, *optional))


_POLICY_KEYS = {
    "tax": ("per_unit",),
    "tac": ("limit",),
    "control-rule": ("rate", "trigger", "cutoff"),
    "closure": (),
}


class PolicySpec(TomlTable):
    """[policies.NAME]. It binds its `strategies`, or all, from the step `start` up to, but not including, `end`.

    A control rule caps the catch at rate × B × clip((B − cutoff)/(trigger − cutoff), 0, 1), for a believed stock B.
    """

    kind: Literal["tax", "tac", "control-rule", "closure"]
    start: StepNumber = 0
    end: StepNumber | None = None
    stock: str | None = None
    strategies: Annotated[Names, Field(min_length=1)] | None = None
    per_unit: float | None = None
    limit: NonNegative | None = None
    rate: NonNegative | None = None
    trigger: NonNegative | None = None
    cutoff: NonNegative | None = None

    def keys_read(self) -> KeysRead:
        return KeysRead(f"a {self.kind}", _POLICY_KEYS[self.kind], ("kind", "start", "end", "stock", "strategies"))


class CollapseSpec(TomlTable):
    """[collapse]. A run ends at the first state that meets the test `when`."""

    when: Any
