"""The four shapes of tape, which are the ways in which its columns say who traded with whom."""

from collections.abc import Collection
from typing import NamedTuple

BUYER_SELLER, TWO_ROWS, TAKER_MAKER, ONE_MEMBER = (
    "buyer-seller",
    "two-rows",
    "taker-maker",
    "one-member",
)


class ShapeRoles(NamedTuple):
    members: tuple[str, ...]
    also_needed: tuple[str, ...]
    optional: tuple[str, ...]


_BOTH_ORDERS = ("buyer_order", "seller_order")
# The optional roles where a row names one member. There `taker` and `maker` are flags, whereas in
# the shape taker-maker they hold the members themselves.
_OF_A_SIDE = ("taker", "maker", "aggressor", "order", *_BOTH_ORDERS)
SHAPES = {
    BUYER_SELLER: ShapeRoles(
        ("buyer", "seller"), (), ("aggressor", "buyer_aggressor", "seller_aggressor", *_BOTH_ORDERS)
    ),
    TWO_ROWS: ShapeRoles(("member",), ("side", "trade_id"), _OF_A_SIDE),
    TAKER_MAKER: ShapeRoles(
        ("taker", "maker"),
        ("side",),
        ("transaction", "echo", "taker_symbol", "taker_size", *_BOTH_ORDERS),
    ),
    ONE_MEMBER: ShapeRoles(("member",), ("side",), ("counterparty", *_OF_A_SIDE)),
}
_OF_ANY = (
    "symbol",
    "date",
    "time",
    "trade_id",
    "size",
    "price",
    "status",
    "cancelled",
    "twap_hash",
)


def needed_roles(shape: str) -> tuple[str, ...]:
    return *SHAPES[shape].members, *SHAPES[shape].also_needed, "size"


def has_role(shape: str, role: str) -> bool:
    return role in _OF_ANY or any(role in group for group in SHAPES[shape])


def shape_of(roles: Collection[str]) -> str:
    """Infer a tape's shape from its roles, for a layout that does not state one."""
    if "member" in roles:
        return TWO_ROWS
    return TAKER_MAKER if "taker" in roles and "buyer" not in roles else BUYER_SELLER
