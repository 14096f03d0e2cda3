"""Taxes, closures, caps and sanctions. The compiled engines trace this same code."""

import math
from collections.abc import Mapping
from functools import reduce

from fishery_abm.datatypes import Number
from fishery_abm.equations.policies import allowed_part, control_limit, during, least
from fishery_abm.fishery.moment import ByHaul, FleetCatch
from fishery_abm.scenario.spec import Haul, Spec


class Regulations:
    """The scenario's policies and sanctions, as they stand in a given step."""

    def __init__(self, spec: Spec, numbers: Mapping[str, Number]) -> None:
        self._spec = spec
        self._numbers = numbers

        # Who is bound by what is looked up once, since the Mesa model asks at every moment of continuous time.
        self._bound_by = {policy: spec.bound_by(policy) for policy in spec.policies}
        self._hauls_from: dict[str, list[Haul]] = {}  # by stock
        for haul in spec.hauls:
            self._hauls_from.setdefault(haul.stock, []).append(haul)
        self._taxes = self._binding("tax")
        self._closures = self._binding("closure")
        self._caps: dict[str, list[str]] = {stock: [] for stock in spec.stocks}
        for name, policy in spec.policies.items():
            if policy.kind in ("tac", "control-rule") and self._bound_by[name]:
                self._caps[self._bound_by[name][0].stock].append(name)

    def taxes(self, step: Number) -> dict[Haul, Number]:
        """For each haul, the tax on a unit that is landed, of all those in force."""
        sums: dict[tuple[str, ...], Number] = {}  # each is worked out once, however many hauls pay it
        for policies in self._taxes.values():
            if policies not in sums:
                each = (self._during(policy, step, self._value(policy, "per_unit"), 0.0) for policy in policies)
                sums[policies] = sum(each, 0.0)
        return {haul: sums[policies] for haul, policies in self._taxes.items()}

    def tax_paid(self, taxes: ByHaul, landed: FleetCatch) -> dict[str, Number]:
        """What the fleet pays on its catch from each stock, given each haul's `taxes`."""
        paid: dict[str, Number] = dict.fromkeys(landed.taken, 0.0)
        for stock, hauls in self._hauls_from.items():
            taxed = [haul for haul in hauls if self._taxes[haul]]
            if not taxed:
                continue
            if all(self._taxes[haul] == self._taxes[taxed[0]] for haul in hauls):
                paid[stock] = taxes[taxed[0]] * landed.taken[stock]
            else:
                paid[stock] = sum(taxes[haul] * landed.hauled[haul] for haul in taxed)
        return paid

    def unless_closed(self, haul: Haul, step: Number, amount: Number) -> Number:
        """`amount`, or zero while the haul's stock is closed to its strategy."""
        for closure in self._closures[haul]:
            amount = self._during(closure, step, 0.0, amount)
        return amount

    def allowed_parts(
        self, stock: str, step: Number, belief: Number, wanted: FleetCatch, natural_limits: list[Number]
    ) -> dict[Haul, Number]:
        """For each haul from a stock, the part of it that gets through. It is empty if all must.

        A cap counts the uncut hauls that it binds, and each haul takes the least part that any of its caps allows.
        The `natural_limits`, such as a ration, then cut all that is left in one proportion.
        """
        hauls = self._hauls_from.get(stock)
        if not hauls:
            return {}
        caps = {policy: self._cap(policy, step, belief) for policy in self._caps[stock]}
        if all(self._bound_by[policy] == hauls for policy in caps):  # then only the tightest limit matters
            limits = [*caps.values(), *natural_limits]
            if not limits:
                return {}
            return dict.fromkeys(hauls, allowed_part(wanted.taken[stock], reduce(least, limits)))

        parts: dict[Haul, Number] = dict.fromkeys(hauls, 1.0)
        for policy, cap in caps.items():
            bound = self._bound_by[policy]
            part = allowed_part(sum(wanted.hauled[haul] for haul in bound), cap)
            for haul in bound:
                parts[haul] = least(parts[haul], part)
        if not natural_limits:
            return parts
        left = sum(wanted.hauled[haul] * parts[haul] for haul in hauls)
        last_cut = allowed_part(left, reduce(least, natural_limits))
        return {haul: part * last_cut for haul, part in parts.items()}

    def charges(self, strategy: str, players: Mapping[str, Number]) -> Number:
        """What each of a strategy's fishers pays in fixed costs and sanctions, given how many play each strategy.

        An offender pays a fine for each enforcer, and an enforcer a cost for each offender.
        """
        charges = self._numbers[f"strategies.{strategy}.fixed_cost"]
        sanctions = self._spec.sanctions
        if not sanctions:
            return charges
        if strategy == sanctions.offender:
            charges += self._fine_of_one(players)
        if strategy == sanctions.enforcer and self._numbers["sanctions.cost"] != 0.0:
            charges += self._numbers["sanctions.cost"] * players[sanctions.offender]
        return charges

    def fines(self, players: Mapping[str, Number]) -> Number:
        """What all the offenders together pay under the sanctions."""
        sanctions = self._spec.sanctions
        if not sanctions:
            return 0.0
        return self._fine_of_one(players) * players[sanctions.offender]

    def _fine_of_one(self, players: Mapping[str, Number]) -> Number:
        assert self._spec.sanctions
        return self._numbers["sanctions.fine"] * players[self._spec.sanctions.enforcer]

    def _cap(self, policy: str, step: Number, belief: Number) -> Number:
        """A policy's limit on the total catch of those whom it binds. It is infinite while that is not in force."""
        if self._spec.policies[policy].kind == "tac":
            cap = self._value(policy, "limit")
        else:
            rate = self._value(policy, "rate")
            trigger = self._value(policy, "trigger")
            cutoff = self._value(policy, "cutoff")
            cap = control_limit(belief, rate, trigger, cutoff)
        return self._during(policy, step, cap, math.inf)

    def _binding(self, kind: str) -> dict[Haul, tuple[str, ...]]:
        """For each haul, the policies of this kind that bind it."""
        binding: dict[Haul, tuple[str, ...]] = dict.fromkeys(self._spec.hauls, ())
        for name, policy in self._spec.policies.items():
            if policy.kind == kind:
                for haul in self._bound_by[name]:
                    binding[haul] += (name,)
        return binding

    def _value(self, policy: str, key: str) -> Number:
        return self._numbers[f"policies.{policy}.{key}"]

    def _during(self, policy: str, step: Number, then: Number, otherwise: Number) -> Number:
        """`then` while the policy is in force, and `otherwise` before and after."""
        start = self._value(policy, "start")
        end = self._value(policy, "end")
        return during(step, start, end, then, otherwise)
