//! Logic, comparisons, arithmetic and indexing.

use cel::{IdedExpr, common::ast::operators::*};

use super::{
    Checked, Checker,
    types::{BOOL, Form, Text, Type, UNWRAP},
};
use crate::{
    error::{nearest, unknown},
    expression::nulls,
    hook::{self, HOOKS},
};

impl<'a> Checker<'a> {
    pub(super) fn operator(&mut self, name: &str, operands: &'a [IdedExpr]) -> Checked {
        match (name, operands) {
            (LOGICAL_AND | LOGICAL_OR, [left, right]) => self.logical(name == LOGICAL_OR, left, right),
            (LOGICAL_NOT, [operand]) => Ok(Type::Bool(self.condition(operand)?.map(|value| !value))),
            (CONDITIONAL, [condition, then, otherwise]) => match self.condition(condition)? {
                Some(chosen) => self.value(if chosen { then } else { otherwise }),
                None => Ok(self.value(then)?.or(self.value(otherwise)?)),
            },
            (EQUALS | NOT_EQUALS, [left, right]) => {
                Ok(Type::Bool(self.equality(left, right)?.map(|equal| equal == (name == EQUALS))))
            }
            (IN, [item, within]) => self.membership(item, within),
            (OPT_SELECT | OPT_INDEX, [parent, key]) => Ok(self.index(parent, key)?.optional()),
            (INDEX, [parent, key]) => self.index(parent, key),
            (LESS | LESS_EQUALS | GREATER | GREATER_EQUALS, [left, right]) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                let has_no_order = |side: &Type| {
                    matches!(side, Type::List(_) | Type::Map(_) | Type::Object { .. } | Type::Null)
                };
                if has_no_order(&left) || has_no_order(&right) {
                    return Err(
                        "a list, a map or null is not more or less than anything; write size(…) for a length"
                            .into(),
                    );
                }
                same_kind(&left, &right).map(|()| BOOL)
            }
            (ADD | SUBSTRACT | MULTIPLY | DIVIDE | MODULO, [left, right]) => {
                let (left, right) = (self.value(left)?, self.value(right)?);
                self.arithmetic(name.trim_matches('_'), left, right)
            }
            (NEGATE, [operand]) => match self.value(operand)? {
                number @ (Type::Int | Type::Double | Type::Duration) => Ok(number),
                other if other.is_unknown() => Ok(Type::Any),
                other => Err(format!("`-` cannot take {}", other.name())),
            },
            _ => Ok(Type::Any),
        }
    }

    /// Its value, if that is the same whenever this event comes.
    fn condition(&mut self, node: &'a IdedExpr) -> Result<Option<bool>, String> {
        match self.value(node)? {
            Type::Bool(known) => Ok(known),
            Type::Optional(_) => Err(format!("an optional is not true or false; {UNWRAP}")),
            other if other.is_unknown() => {
                self.doubt_boolean_attribute(&other, &BOOL);
                Ok(None)
            }
            other => Err(format!("{} is not true or false; compare it with something", other.name())),
        }
    }

    /// As in CEL, a side that settles the result makes the other's failure harmless.
    fn logical(&mut self, settling: bool, left: &'a IdedExpr, right: &'a IdedExpr) -> Checked {
        let left = self.condition(left);
        if left == Ok(Some(settling)) {
            return Ok(Type::Bool(Some(settling)));
        }
        match self.condition(right)? {
            Some(right) if right == settling => Ok(Type::Bool(Some(settling))),
            right => Ok(Type::Bool(left?.and(right))),
        }
    }

    fn equality(&mut self, left: &'a IdedExpr, right: &'a IdedExpr) -> Result<Option<bool>, String> {
        if let Some(other) = [(left, right), (right, left)]
            .into_iter()
            .find_map(|(null, other)| nulls::is_null(null).then_some(other))
        {
            return match self.tested(other)? {
                None => Ok(Some(true)),
                Some(Type::Optional(_)) => {
                    Err("an optional is never null; leave out the `?`, as `a.b == null` never fails".into())
                }
                Some(_) => Ok(None),
            };
        }
        let (left, right) = (self.value(left)?, self.value(right)?);
        self.may_equal(&left, &right)?;
        Ok(match (left.literals(), right.literals()) {
            ([one], [other]) => Some(one == other),
            _ => None,
        })
    }

    fn membership(&mut self, item: &'a IdedExpr, within: &'a IdedExpr) -> Checked {
        let sought = self.value(item)?;
        match self.tested(within)? {
            None => Ok(Type::Bool(Some(false))),
            Some(Type::List(listed)) => {
                self.may_equal(&sought, &listed)?;
                // Only a list that is written out surely holds each of its items.
                Ok(Type::Bool(match (sought.literals(), nulls::texts(within)) {
                    ([one], Some(all)) => Some(all.contains(&one.as_str())),
                    _ => None,
                }))
            }
            Some(object @ Type::Object { .. }) => {
                let [name] = sought.literals() else { return Ok(BOOL) };
                let field = self.field(object, name)?;
                Ok(Type::Bool(self.unless_absent(field).is_none().then_some(false)))
            }
            Some(Type::Text(_)) => Err("`in` does not look inside text; write text.contains(part)".into()),
            Some(Type::Optional(_)) => Err(format!("an optional is no list; {UNWRAP}")),
            Some(other) if other.is_unknown() || matches!(other, Type::Map(_) | Type::Null) => Ok(BOOL),
            Some(other) => Err(format!("`in` needs a list or a map, and this is {}", other.name())),
        }
    }

    fn index(&mut self, parent: &'a IdedExpr, key: &'a IdedExpr) -> Checked {
        let (parent, key) = (self.maybe_absent(parent)?, self.value(key)?);
        self.indexed(parent, &key)
    }

    fn indexed(&mut self, parent: Type, key: &Type) -> Checked {
        match (parent, key.literals()) {
            (Type::Optional(inner), _) => Ok(self.indexed(*inner, key)?.optional()),
            (Type::List(item), _) if key.is_number() || key.is_unknown() => Ok(*item),
            (parent, [name]) => self.field(parent, name),
            (parent @ (Type::Absent(_) | Type::Map(_)), _) => self.field(parent, ""),
            (parent, _) if parent.is_unknown() || matches!(parent, Type::Object { .. } | Type::Null) => {
                Ok(Type::Any)
            }
            (parent, _) => Err(format!("{} cannot be indexed by {}", parent.name(), key.name())),
        }
    }

    fn arithmetic(&mut self, sign: &str, left: Type, right: Type) -> Checked {
        use Type::{Bytes, Double, Duration, Int, List, Timestamp, Uint};

        match (sign, &left, &right) {
            (_, Type::Optional(_), _) | (_, _, Type::Optional(_)) => {
                Err(format!("`{sign}` cannot take an optional; {UNWRAP}"))
            }
            (_, Type::CustomAttribute, Double) | (_, Double, Type::CustomAttribute) => {
                self.warn("this fails when the attribute is a whole number; put it in double(…)");
                Ok(Double)
            }
            _ if left.is_unknown() || right.is_unknown() => Ok(Type::Any),
            (_, Int, Int)
            | (_, Uint, Uint)
            | ("+" | "-" | "*" | "/", Double, Double)
            | ("+", Bytes, Bytes) => Ok(left),
            ("+", List(_), List(_)) => Ok(left.or(right)),
            ("+", Type::Text(_), Type::Text(_)) => Ok(joined(&left, &right)),
            ("+" | "-", Timestamp | Duration, Duration) => Ok(left),
            ("+", Duration, Timestamp) => Ok(Timestamp),
            ("-", Timestamp, Timestamp) => Ok(Duration),
            _ => Err(format!(
                "`{sign}` cannot take {} and {}{}",
                left.name(),
                right.name(),
                conversion(&left, &right)
            )),
        }
    }

    /// An error if the two can never be equal.
    pub(super) fn may_equal(&mut self, left: &Type, right: &Type) -> Result<(), String> {
        same_kind(left, right)?;
        for (one, other) in [(left, right), (right, left)] {
            self.doubt_boolean_attribute(one, other);
            if let Type::Text(known) = one {
                other.literals().iter().try_for_each(|literal| self.may_be(known, literal))?;
            }
        }
        Ok(())
    }

    fn may_be(&mut self, known: &Text, literal: &str) -> Result<(), String> {
        match known.form {
            _ if literal.is_empty() || known.literals.iter().any(|default| default == literal) => {}
            None if known.literals == [self.event] && hook::named(literal).is_none() => {
                return Err(unknown("event type", literal, &HOOKS.map(|(name, _)| name)));
            }
            Some(Form::Country)
                if !(literal.len() == 2 && literal.bytes().all(|byte| byte.is_ascii_uppercase())) =>
            {
                return Err(format!("`{literal}` is no country code; write two capital letters, as in KR"));
            }
            Some(Form::LowerCase) if literal.contains(|c: char| c.is_ascii_uppercase()) => {
                return Err(format!("lowered text has no capitals; write `{}`", literal.to_lowercase()));
            }
            // Authgear adds values too, so only a near miss is a mistake for sure.
            Some(Form::OneOf(words)) if !words.contains(&literal) => {
                match nearest(literal, words, literal.len() / 4) {
                    Some(meant) => {
                        return Err(format!(
                            "Authgear never sends `{literal}` here; did you mean `{meant}`?"
                        ));
                    }
                    None => self.warn(format!(
                        "`{literal}` is not a known value here; those are: {}",
                        words.join(", ")
                    )),
                }
            }
            _ => {}
        }
        Ok(())
    }

    pub(super) fn doubt_boolean_attribute(&mut self, one: &Type, other: &Type) {
        if matches!((one, other), (Type::CustomAttribute, Type::Bool(_))) {
            self.warn(
                "Authgear has no custom attribute that is true or false; compare it with text or a number",
            );
        }
    }
}

fn same_kind(left: &Type, right: &Type) -> Result<(), String> {
    match (left, right) {
        (Type::Optional(left), Type::Optional(right)) => same_kind(left, right),
        (Type::Optional(_), _) | (_, Type::Optional(_)) if ![left, right].contains(&&Type::Any) => {
            Err(format!("an optional never equals a value; {UNWRAP}"))
        }
        (Type::Null | Type::Absent(_), _) | (_, Type::Null | Type::Absent(_)) => Ok(()),
        _ if left.is_unknown() || right.is_unknown() || (left.is_number() && right.is_number()) => Ok(()),
        _ if left.name() == right.name() => Ok(()),
        _ => Err(format!(
            "{} cannot be compared with {}{}",
            left.name(),
            right.name(),
            conversion(left, right)
        )),
    }
}

/// How to make two types fit.
fn conversion(left: &Type, right: &Type) -> &'static str {
    let advice = |one: &Type, other: &Type| {
        Some(match (one, other) {
            (Type::List(_), Type::Text(_)) => {
                r#"; write "item" in list to look for an item, or ["item"] for a list of one"#
            }
            (Type::Bool(_), Type::Text(_)) => "; write true or false without quotes",
            (Type::Timestamp | Type::Duration, Type::Text(_) | Type::Int)
            | (Type::Text(Text { form: Some(Form::Time), .. }), Type::Int) => {
                r#"; put each time in timestamp(…), and a span in duration("24h")"#
            }
            (Type::Double, Type::Int | Type::Uint) => "; put the whole number in double(…)",
            (Type::Text(_), number) if number.is_number() => "; put one of them in string(…) or int(…)",
            _ => return None,
        })
    };
    advice(left, right).or_else(|| advice(right, left)).unwrap_or_default()
}

/// Text that is put together from written-out parts is as good as written out.
fn joined(left: &Type, right: &Type) -> Type {
    match (left.literals(), right.literals()) {
        ([], _) | (_, []) | ([_, _, ..], [_, _, ..]) => super::TEXT,
        (starts, ends) => {
            let literals =
                starts.iter().flat_map(|start| ends.iter().map(move |end| format!("{start}{end}")));
            Type::Text(Text { form: None, literals: literals.collect() })
        }
    }
}
