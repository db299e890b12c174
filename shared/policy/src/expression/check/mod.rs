//! Works an expression through with the fields and types that each of its rule's events has, to find what
//! would never fire or always fail. What cannot be known before an event comes is let pass.

mod calls;
mod fields;
mod operators;
mod types;

use cel::{
    IdedExpr,
    common::ast::{ComprehensionExpr, EntryExpr, Expr, LiteralValue},
};
use serde_json::Value;
use types::{Absence, BOOL, TEXT, Type};

use super::Language;

/// The error says what is wrong, and what to write.
type Checked = Result<Type, String>;

/// What the check found in an expression that it lets pass.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) warnings: Vec<String>,
    /// For each event, a value of the result's type, if that is known.
    pub(crate) examples: Vec<Value>,
}

pub(super) fn for_events(
    tree: &IdedExpr,
    events: &[&'static str],
    language: &Language,
) -> Result<Findings, String> {
    let (mut findings, mut tested_by_event) = (Findings::default(), Vec::new());
    for &event in events {
        let mut checker =
            Checker { language, event, locals: Vec::new(), warnings: Vec::new(), tested: Vec::new() };
        let result = checker.value(tree)?;
        for absence in checker.tested.iter().filter(|absence| absence.is_inside) {
            // It reads as a test of something in the event, and decides the same for everyone.
            if matches!(result, Type::Bool(Some(_))) && !absence.is_null {
                return Err(absence.problem.clone());
            }
            checker.warnings.push(absence.problem.clone());
        }
        findings.examples.extend(result.example()?);
        findings.warnings.append(&mut checker.warnings);
        tested_by_event.push(checker.tested);
    }
    // Testing for a field is how one rule serves events of different shapes, unless none of them has it.
    let is_worth_a_test = |absence: &Absence| absence.is_null && !absence.is_inside;
    let lacks = |tested: &Vec<Absence>, field| {
        tested.iter().any(|other| other.field == field && !is_worth_a_test(other))
    };
    match tested_by_event
        .iter()
        .flatten()
        .find(|absence| tested_by_event.iter().all(|tested| lacks(tested, absence.field)))
    {
        Some(absence) => Err(absence.problem.clone()),
        None => Ok(findings),
    }
}

/// One walk over the expression, for one event.
struct Checker<'a> {
    language: &'a Language,
    event: &'static str,
    locals: Vec<(&'a str, Type)>,
    warnings: Vec<String>,
    /// What the event lacks, but is read only in a way that does not fail.
    tested: Vec<Absence>,
}

impl<'a> Checker<'a> {
    /// A value that is used, and so must be there.
    fn value(&mut self, node: &'a IdedExpr) -> Checked {
        match self.maybe_absent(node)? {
            Type::Absent(Absence { is_null: true, is_inside: false, .. }) => Ok(Type::Null),
            Type::Absent(absence) => Err(absence.problem),
            present => Ok(present),
        }
    }

    /// A value that is read in one of the forms that never fail. `None` if the event lacks it.
    fn tested(&mut self, node: &'a IdedExpr) -> Result<Option<Type>, String> {
        let found = self.maybe_absent(node)?;
        Ok(self.unless_absent(found))
    }

    fn unless_absent(&mut self, found: Type) -> Option<Type> {
        let Type::Absent(absence) = found else { return Some(found) };
        self.tested.push(absence);
        None
    }

    fn maybe_absent(&mut self, node: &'a IdedExpr) -> Checked {
        match &node.expr {
            Expr::Literal(literal) => Ok(literal_type(literal)),
            Expr::Ident(name) => Ok(self.variable(name)),
            Expr::Select(select) => {
                let parent = self.maybe_absent(&select.operand)?;
                let field = self.field(parent, &select.field)?;
                Ok(if select.test {
                    Type::Bool(self.unless_absent(field).is_none().then_some(false))
                } else {
                    field
                })
            }
            Expr::Call(call) if call.func_name.starts_with(char::is_alphabetic) => self.call(call),
            Expr::Call(call) => self.operator(&call.func_name, &call.args),
            Expr::List(list) => {
                let mut items = Type::Nothing;
                for (at, item) in list.elements.iter().enumerate() {
                    items = items.or(self.item(item, list.optional_indices.contains(&at))?);
                }
                Ok(Type::list(items))
            }
            Expr::Map(map) => {
                let mut values = Type::Nothing;
                for entry in &map.entries {
                    let EntryExpr::MapEntry(entry) = &entry.expr else { continue };
                    self.value(&entry.key)?;
                    values = values.or(self.item(&entry.value, entry.optional)?);
                }
                Ok(Type::Map(Box::new(values)))
            }
            Expr::Comprehension(each) => self.comprehension(each),
            Expr::Struct(_) | Expr::Unspecified => Ok(Type::Any),
        }
    }

    /// An item that is marked with `?` is left out if it has no value.
    fn item(&mut self, node: &'a IdedExpr, is_marked: bool) -> Checked {
        Ok(match self.value(node)? {
            Type::Optional(inner) if is_marked => self.unless_absent(*inner).unwrap_or(Type::Nothing),
            item => item,
        })
    }

    /// `exists`, `all`, `map` and `filter`, which the parser has spelled out as a loop.
    fn comprehension(&mut self, each: &'a ComprehensionExpr) -> Checked {
        let item = match self.tested(&each.iter_range)? {
            None | Some(Type::Null) => None,
            Some(Type::List(item)) => Some(*item),
            Some(Type::Object { .. }) => Some(TEXT),
            Some(range) if range.is_unknown() || matches!(range, Type::Map(_)) => Some(Type::Any),
            Some(Type::Optional(_)) => return Err(format!("an optional is no list; {}", types::UNWRAP)),
            Some(other) => {
                return Err(format!("exists, all, map and filter need a list, and this is {}", other.name()));
            }
        };
        let (outer, mut gathered) = (self.locals.len(), self.value(&each.accu_init)?);
        if let Some(item) = item {
            let so_far = if matches!(gathered, Type::Bool(_)) { BOOL } else { gathered.clone() };
            self.locals.extend([(&*each.accu_var, so_far), (&*each.iter_var, item)]);
            self.locals.extend(each.iter_var2.as_deref().map(|second| (second, Type::Any)));
            let step = self.value(&each.loop_step);
            self.locals.truncate(outer);
            gathered = gathered.or(step?);
        }
        self.locals.push((&each.accu_var, gathered));
        let result = self.value(&each.result);
        self.locals.truncate(outer);
        result
    }

    fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }
}

fn literal_type(literal: &LiteralValue) -> Type {
    match literal {
        LiteralValue::Boolean(value) => Type::Bool(Some(*value.inner())),
        LiteralValue::Bytes(_) => Type::Bytes,
        LiteralValue::Double(_) => Type::Double,
        LiteralValue::Int(_) => Type::Int,
        LiteralValue::Null => Type::Null,
        LiteralValue::String(text) => Type::literal(text.inner()),
        LiteralValue::UInt(_) => Type::Uint,
    }
}
