"""Banking and borrowing: the fleets move part of their quota from one year to the next."""

from typing import Literal, NamedTuple

import jax.numpy as jnp

from shoal.core.regulations import Regulations
from shoal.core.types import Number, Scalar, pytree, static
from shoal.rules import levels
from shoal.rules.base import percent
from shoal.rules.levels import Level


class QuotaAccount(NamedTuple):
    """What the fleets bring into a season."""

    #: Quota that was banked or, below 0, borrowed.
    balance: Scalar
    #: What they might catch in the season before.
    last_quota: Scalar


@pytree
class Banking:
    """The fleets may catch TAC + last year's balance + what they borrow - what they bank. The TAC itself stays.

    With "alternate" they bank all that they may in the rule's first year, borrow all that they may in the second, and
    so on, as in the hardest test of ICES's workshop WKNSMSE. With "steady" they keep their catch as even as they can.

    >>> banking = Banking(bank=0.1, borrow=0.1, when="steady")
    >>> account = banking.transfer(QuotaAccount(0.0, 120.0), Regulations(tac=100.0), year=0.0)
    >>> round(float(account.last_quota)), round(float(account.balance))
    (110, -10)
    """

    #: The largest shares of a year's TAC.
    bank: Number
    borrow: Number
    when: Literal["alternate", "steady"] = static()
    #: At or below this estimated stock nothing new is moved. The balance is still settled.
    suspend_below: Level | None = None

    def transfer(self, account: QuotaAccount, regulations: Regulations, year: Number) -> QuotaAccount:
        """The account after a season under these regulations. Its `last_quota` is what the fleets may catch in it."""
        tac = jnp.asarray(regulations.tac)
        due = tac + account.balance
        if self.when == "alternate":
            borrowed = tac * jnp.where(year % 2 == 0, -self.bank, self.borrow)
        else:
            borrowed = jnp.clip(account.last_quota - due, -self.bank * tac, self.borrow * tac)
        if self.suspend_below is not None:
            borrowed = jnp.where(levels.is_at_or_below(self.suspend_below, regulations.notes), 0, borrowed)
        # A closure holds whatever was banked. That, and a debt that the TAC cannot pay, wait for a later year.
        quota = jnp.where(tac > 0, jnp.maximum(due + borrowed, 0), 0)
        return QuotaAccount(due - quota, quota)

    def describe(self) -> str:
        """The transfers in plain words."""
        may = f"The fleets may bank {percent(self.bank)} of a TAC for the next year, or borrow {percent(self.borrow)}"
        if self.suspend_below is not None:
            may += f", unless the estimated stock is at or below {levels.in_words(self.suspend_below)}"
        use = "bank and borrow in full by turns" if self.when == "alternate" else "use that to keep their catch steady"
        return f"{may}. They are taken to {use}."
