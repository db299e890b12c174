//! CEL has no number longer than 64 bits. Each longer one of an event stands in an expression as a double that is
//! all but equal and that no other has, and gets its digits back when it is written.

use std::collections::{BTreeMap, HashMap};

use cel::{
    ExecutionError, IdedExpr, Value,
    common::{
        ast::Expr,
        types::{CelDouble, CelUInt},
        value::Val,
    },
    objects::Key,
};

use super::{
    nulls::{call, children, leaf},
    values::{NOT_JSON, to_json},
};

/// Only rewritten expressions use these, as nobody can spell their names.
pub(super) const VARIABLE: &str = "@long_numbers";
pub(super) const AS_SENT: &str = "@as_sent";

/// A double keeps any number of this many digits.
const SAFE_DIGITS: usize = 15;

#[derive(Default)]
pub(crate) struct LongNumbers<'a> {
    /// By the stand-in's bits.
    digits: HashMap<u64, &'a str>,
    stand_ins: HashMap<&'a str, f64>,
    /// Where the last search that began at a double ended, so that many close numbers cost no more than far ones.
    searched: HashMap<u64, f64>,
}

impl<'a> LongNumbers<'a> {
    /// `None` for what an `int` or a double holds well enough.
    pub(super) fn stand_in(&mut self, text: &'a str) -> Option<Box<dyn Val>> {
        if text.parse::<i64>().is_ok() {
            return None;
        }
        if let Ok(whole) = text.parse::<u64>() {
            return Some(Box::new(CelUInt::from(whole)));
        }
        let near: f64 = text.parse().ok()?;
        let digits = || text.bytes().take_while(|byte| !b"eE".contains(byte)).filter(u8::is_ascii_digit);
        if digits().count() <= SAFE_DIGITS && (near.is_normal() || digits().all(|digit| digit == b'0')) {
            return None;
        }
        let stand_in = self.stand_ins.get(text).copied().unwrap_or_else(|| self.unused_near(near));
        self.stand_ins.insert(text, stand_in);
        self.digits.insert(stand_in.to_bits(), text);
        Some(Box::new(CelDouble::from(stand_in)))
    }

    fn unused_near(&mut self, near: f64) -> f64 {
        let start = near.abs().clamp(1e-300, 1e300).copysign(near);
        let is_short = |double: f64| format!("{double:.*e}", SAFE_DIGITS - 1).parse() == Ok(double);
        let mut found = self.searched.get(&start.to_bits()).copied().unwrap_or(start);
        while is_short(found) || self.digits.contains_key(&found.to_bits()) {
            found = found.next_up();
        }
        self.searched.insert(start.to_bits(), found);
        found
    }

    /// The value of [`VARIABLE`].
    pub(super) fn table(&self) -> Value {
        self.digits.iter().map(|(&bits, &text)| (bits, text)).collect::<HashMap<_, _>>().into()
    }

    /// JSON, with a map's keys in order so that each try of a delivery has the same body.
    pub(crate) fn write(&self, value: &Value) -> Result<String, &'static str> {
        Ok(match value {
            Value::Float(double) if let Some(&text) = self.digits.get(&double.to_bits()) => text.into(),
            Value::List(items) => {
                format!(
                    "[{}]",
                    items.iter().map(|item| self.write(item)).collect::<Result<Vec<_>, _>>()?.join(",")
                )
            }
            Value::Map(map) => {
                let fields = map.map.iter().map(|(key, value)| match key {
                    Key::String(name) => {
                        Ok((name, format!("{}:{}", serde_json::json!(**name), self.write(value)?)))
                    }
                    _ => Err(NOT_JSON),
                });
                let fields = fields.collect::<Result<BTreeMap<_, _>, _>>()?;
                format!("{{{}}}", fields.into_values().collect::<Vec<_>>().join(","))
            }
            other => to_json(other)?.to_string(),
        })
    }
}

/// Makes `string(number)` give a long number's own digits.
pub(super) fn keep_in_text(node: &mut IdedExpr) {
    children(node).into_iter().for_each(keep_in_text);
    if let Expr::Call(converting) = &mut node.expr
        && let ("string", [value]) = (converting.func_name.as_str(), &mut converting.args[..])
    {
        *value = call(AS_SENT, [value.clone(), leaf(Expr::Ident(VARIABLE.into()))]);
    }
}

pub(super) fn as_sent(value: Value, table: Value) -> Result<Value, ExecutionError> {
    let digits = match (&value, &table) {
        (Value::Float(double), Value::Map(table)) => table.map.get(&Key::Uint(double.to_bits())).cloned(),
        _ => None,
    };
    Ok(digits.unwrap_or(value))
}
