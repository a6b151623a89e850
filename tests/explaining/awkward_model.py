"""A model whose names and comments are full of markup, and whose formulas are long."""

NAME = r"a_1 & 50% $x$ \ <b>|{é}^~#"
COMMENT = r"50% of R&D_cost in $ \input{x} <b>bold</b> a|b *x* Ångström Čech ΔΩ λ 发电"
_QUOTED = NAME.replace("\\", "\\\\")
_LONG = "a_name_that_goes_on_and_on_" * 3
_TERMS = " + ".join(f"{k}.5 * share_{k}" for k in range(1, 25))
_SHARES = "\n".join(f"var share_{k}: MW >= 0" for k in range(1, 25))

TEXT = f"""
horizon 2 periods of 30 min
unit Usine_é {{
  param zone: text = "发电 <i>"
  param λ: USD/MWh = 2 USD/MWh
  var 出力: MW in 0 .. 9 MW  # {COMMENT}
  once var {_LONG}: MW >= 0
  débit: 出力 <= {_LONG} where zone == "发电 <i>"  # {COMMENT}
  cost coût: λ * 出力 * dt
  once cost size: 3 USD/MW * {_LONG}
}}
Usine_é "{_QUOTED}"
Usine_é other {{ zone = "south" }}
{_SHARES}
long: ({_TERMS}) / 2 >= "{_QUOTED}".出力
daily: total(sum(g.出力 for g in Usine_é where g.zone != "south")) * dt >= 1 MWh
fix other.出力 = 1 MW where period == 2
"""
