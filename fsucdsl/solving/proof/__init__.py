"""A proven bound for the true equations, by spatial branch and bound in each period. See docs/proof.md."""
