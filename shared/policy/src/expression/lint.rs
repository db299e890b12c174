//! Finds, before any event comes, the mistakes that would make an expression fail on every one.

use cel::{
    ExecutionError, IdedExpr,
    common::ast::{CallExpr, Expr, LiteralValue},
};

use super::{
    Language, functions,
    nulls::{children, leaf, step, text},
};
use crate::{
    error::{nearest, unknown},
    hook,
};

/// Evaluation recurses as deep as the tree goes.
const DEEPEST: usize = 48;
const VARIABLES: [&str; 4] = ["payload", "context", "event_type", "user"];
const NAMESPACES: [&str; 3] = ["optional", "strings", "lists"];

/// For suggestions. Whether a function exists is asked of the library.
const USUAL_FUNCTIONS: [&str; 24] = [
    "all",
    "contains",
    "double",
    "duration",
    "endsWith",
    "exists",
    "filter",
    "has",
    "in_cidr",
    "indexOf",
    "int",
    "join",
    "lower",
    "lowerAscii",
    "map",
    "matches",
    "orValue",
    "replace",
    "size",
    "split",
    "startsWith",
    "string",
    "timestamp",
    "trim",
];

const USER_FIELDS: [&str; 19] = [
    "id",
    "created_at",
    "updated_at",
    "last_login_at",
    "is_anonymous",
    "is_verified",
    "is_disabled",
    "disable_reason",
    "is_deactivated",
    "delete_at",
    "delete_reason",
    "is_anonymized",
    "anonymize_at",
    "can_reauthenticate",
    "standard_attributes",
    "custom_attributes",
    "x_web3",
    "roles",
    "groups",
];
const CONTEXT_FIELDS: [&str; 13] = [
    "timestamp",
    "user_id",
    "triggered_by",
    "audit_context",
    "preferred_languages",
    "language",
    "oauth",
    "ip_address",
    "geo_location_code",
    "user_agent",
    "app_id",
    "client_id",
    "tracking_id",
];
const PAYLOAD_FIELDS: [&str; 6] =
    ["user", "identities", "jwt", "id_token", "identification", "authentication_context"];

/// Whether the expression reads the event.
pub(super) fn check(tree: &mut IdedExpr, language: &Language) -> Result<bool, String> {
    let mut lint = Lint { language, locals: Vec::new(), needs_event: false };
    lint.visit(tree, 0)?;
    Ok(lint.needs_event)
}

struct Lint<'a> {
    language: &'a Language,
    locals: Vec<String>,
    needs_event: bool,
}

impl Lint<'_> {
    fn visit(&mut self, node: &mut IdedExpr, depth: usize) -> Result<(), String> {
        if depth > DEEPEST {
            return Err("the expression is nested too deeply; split it over several rules".into());
        }
        let outer_locals = self.locals.len();
        match &node.expr {
            Expr::Ident(name) => self.variable(name)?,
            Expr::Call(call) if call.target.as_deref().is_some_and(is_namespace) => {
                self.function(call)?;
                return children(node)
                    .into_iter()
                    .skip(1)
                    .try_for_each(|argument| self.visit(argument, depth + 1));
            }
            Expr::Call(call) => self.function(call)?,
            Expr::Select(select) => self.field(&select.operand, &select.field)?,
            Expr::Comprehension(each) => self
                .locals
                .extend([&each.iter_var, &each.accu_var].into_iter().chain(&each.iter_var2).cloned()),
            Expr::Struct(_) => {
                return Err(r#"there are no message types; write a map, as in {"name": 1}"#.into());
            }
            _ => {}
        }
        children(node).into_iter().try_for_each(|child| self.visit(child, depth + 1))?;
        self.locals.truncate(outer_locals);
        Ok(())
    }

    fn variable(&mut self, name: &str) -> Result<(), String> {
        if self.is_local(name) {
            return Ok(());
        }
        if VARIABLES.contains(&name) {
            self.needs_event = true;
        } else if self.is_undeclared(Expr::Ident(name.into())) {
            return Err(format!(
                r#"{} (for the text itself, write '"{name}"')"#,
                unknown("variable", name, &VARIABLES)
            ));
        }
        Ok(())
    }

    fn function(&self, call: &CallExpr) -> Result<(), String> {
        let name = call.func_name.as_str();
        let is_operator = !name.starts_with(char::is_alphabetic);
        let null = || leaf(Expr::Literal(LiteralValue::Null));
        let target = call
            .target
            .as_deref()
            .map(|target| Box::new(if is_namespace(target) { target.clone() } else { null() }));
        let probe =
            CallExpr { func_name: name.into(), target, args: call.args.iter().map(|_| null()).collect() };
        if !is_operator && self.is_undeclared(Expr::Call(probe)) {
            return Err(match name {
                "toLowerCase" | "toLower" | "lowercase" => {
                    format!("unknown function `{name}`; did you mean `lower`?")
                }
                _ if USUAL_FUNCTIONS.contains(&name) => {
                    format!("`{name}` is not called this way; docs/policy.md shows how")
                }
                _ => unknown("function", name, &USUAL_FUNCTIONS),
            });
        }
        match (name, call.args.last().and_then(text)) {
            ("in_cidr", _) if call.args.len() != 2 || call.target.is_some() => Err(
                r#"in_cidr takes an address and a range, as in in_cidr(context.ip_address, "192.0.2.0/24")"#
                    .into(),
            ),
            ("in_cidr", Some(range)) if functions::network(range).is_none() => {
                Err(format!("`{range}` is not a range such as 192.0.2.0/24 or 2001:db8::/32"))
            }
            ("matches", Some(pattern)) => self
                .language
                .patterns
                .add(pattern)
                .map_err(|error| format!("the pattern is not valid: {error}")),
            _ => Ok(()),
        }
    }

    /// Authgear adds fields, so only a near miss of a known one is a mistake.
    fn field(&self, parent: &IdedExpr, field: &str) -> Result<(), String> {
        let known: &[&str] = match self.path(parent).as_deref() {
            Some(["user"] | ["payload", "user"]) => &USER_FIELDS,
            Some(["user", "standard_attributes"] | ["payload", "user", "standard_attributes"]) => {
                &hook::STANDARD_ATTRIBUTES
            }
            Some(["context"]) => &CONTEXT_FIELDS,
            Some(["payload"]) => &PAYLOAD_FIELDS,
            _ => return Ok(()),
        };
        match nearest(field, known, (field.len() / 4).min(2)) {
            Some(meant) if meant != field => Err(format!("unknown field `{field}`; did you mean `{meant}`?")),
            _ => Ok(()),
        }
    }

    fn path<'n>(&self, node: &'n IdedExpr) -> Option<Vec<&'n str>> {
        if let Expr::Ident(name) = &node.expr {
            return (!self.is_local(name)).then(|| vec![name.as_str()]);
        }
        let (parent, field) = step(node)?;
        Some([self.path(parent)?, vec![field]].concat())
    }

    fn is_local(&self, name: &str) -> bool {
        self.locals.iter().any(|local| local == name)
    }

    fn is_undeclared(&self, expr: Expr) -> bool {
        matches!(self.language.root().resolve(&leaf(expr)), Err(ExecutionError::UndeclaredReference(_)))
    }
}

fn is_namespace(node: &IdedExpr) -> bool {
    matches!(&node.expr, Expr::Ident(name) if NAMESPACES.contains(&name.as_str()))
}
