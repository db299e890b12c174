"""How each provider signs, taken from its documentation and not from the Rust code."""
